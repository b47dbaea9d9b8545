import { createHmac, timingSafeEqual } from 'node:crypto';

export const SIGNATURE_HEADER = 'covey-signature';

/** An answer is signed together with its request's signature, so it fits no other request. */
export function sign(secret: string | undefined, ...parts: (string | Uint8Array)[]): string {
  const hmac = createHmac('sha256', secret ?? '');
  for (const part of parts) hmac.update(part).update('\n');
  return hmac.digest('base64url');
}

/** Takes the same time wherever the two differ. */
export function sameSecret(given: unknown, expected: string): boolean {
  if (typeof given !== 'string') return false;
  return timingSafeEqual(
    Buffer.from(sign('compare', given)),
    Buffer.from(sign('compare', expected)),
  );
}

export interface Secrets {
  readonly secret: string | undefined;
  /** Accepted from a caller, who is then answered with it, and never used otherwise. */
  readonly secretAlso?: string | undefined;
}

export const acceptedSecrets = ({ secret, secretAlso }: Secrets): (string | undefined)[] =>
  secretAlso === undefined ? [secret] : [secret, secretAlso];

/** What a dispatcher shows a node, to be believed about the client. It does not give the secret away. */
export function relayTokenOf(secret: string | undefined): string {
  return sign(secret, 'relay');
}
