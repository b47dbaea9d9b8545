import { refuse, token } from './session.ts';

/** Longer than the admin app waits for the directory, so that its answer comes first. */
const TIMEOUT_MS = 15_000;

export type FailureKind = 'signed-out' | 'directory-down' | 'console-down' | 'refused';

export class Failure extends Error {
  constructor(
    readonly kind: FailureKind,
    message: string,
  ) {
    super(message);
  }
}

export const asFailure = (error: unknown): Failure =>
  error instanceof Failure ? error : new Failure('console-down', 'the console does not answer');

export const withQuery = (path: string, query: Record<string, string>): string =>
  `${path}?${new URLSearchParams(query).toString()}`;

export async function call<Result>(
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE',
  path: string,
  body?: object,
): Promise<Result> {
  const sent = token.get();
  const signedOut = () => (refuse(sent), new Failure('signed-out', 'the token was not accepted'));
  // fetch throws for text that no header can carry, which would look like an outage.
  if (sent === undefined || /[^ -\xff]/.test(sent)) throw signedOut();
  const response = await fetch(`api/v1${path}`, {
    method,
    headers: { authorization: `Bearer ${sent}`, 'content-type': 'application/json' },
    body: body && JSON.stringify(body),
    signal: AbortSignal.timeout(TIMEOUT_MS),
  });
  if (response.status === 401) throw signedOut();
  if (response.ok) return (await response.json()) as Result;
  const { error, code } = (await response.json()) as { error?: string; code?: string };
  throw new Failure(
    code === 'directory-down' ? code : 'refused',
    error ?? `the answer was ${response.status}`,
  );
}
