/** Set in the environment of an app whose settings will come over the IPC channel. */
export const supervisedVariable = 'COVEY_SUPERVISED';

export type ToApp<S> = { readonly settings: S } | { readonly reload: S } | { readonly stop: true };

/** `failed` is one line for the user, sent by an app that could not start. */
export type FromApp =
  | { readonly ready: string }
  | { readonly failed: string }
  | { readonly reloaded: true; readonly failure?: string };
