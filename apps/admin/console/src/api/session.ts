import { stored } from '../stored.ts';

export const token = stored('sessionStorage', 'covey.token');
let refused = false;

/** Whether the last token was turned down, rather than given up. */
export const wasRefused = (): boolean => refused;

export function signIn(given: string): void {
  refused = false;
  token.set(given);
}

export const signOut = (): void => token.set(undefined);

export function refuse(sent: string | undefined): void {
  // A slow answer may be about a token that has since been replaced.
  if (sent !== token.get()) return;
  refused = true;
  signOut();
}

/** The token leaves the address at once, so that a copied or bookmarked link does not carry it. */
export function takeTokenFromLink(): void {
  const given = /^#token=(.+)$/.exec(location.hash)?.[1];
  if (given === undefined) return;
  history.replaceState(null, '', '#/');
  signIn(given);
}
