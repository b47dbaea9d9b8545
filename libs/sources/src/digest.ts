import { createHash } from 'node:crypto';
import { isStream, type Body } from '@covey/bytes';
import { withoutQuery } from '@covey/rules';
import { SourceFailure } from './source.ts';

const DIGEST_AT_END = /\/(sha256(?::|%3[Aa])[\da-f]{64}|sha512(?::|%3[Aa])[\da-f]{128})$/;

/** The digest that a target's path ends in, as the OCI specifications write it: `sha256:` and hex. */
export const digestIn = (target: string): string | undefined =>
  DIGEST_AT_END.exec(withoutQuery(target))?.[1]!.replace(/%3a/i, ':');

/**
 * The same bytes, if they have this digest. A stream gives its last chunk only once that is known, so nobody can take a
 * wrong body for a whole one.
 */
export function verified(body: Body, digest: string, onMismatch?: () => void): Body {
  const [algorithm, expected] = digest.split(':') as [string, string];
  const hash = createHash(algorithm);
  const check = (): void => {
    if (hash.digest('hex') === expected) return;
    onMismatch?.();
    throw new SourceFailure(`the body does not have the digest ${digest}`, 'failed');
  };
  if (!isStream(body)) {
    hash.update(body);
    check();
    return body;
  }
  let held: Uint8Array | undefined;
  let isOver = false;
  return {
    async read() {
      while (!isOver) {
        const [former, chunk] = [held, await body.read()];
        if (isOver) break;
        if (chunk?.length === 0) continue;
        held = chunk;
        if (chunk) hash.update(chunk);
        else check();
        isOver = !chunk;
        if (former) return former;
      }
      return undefined;
    },
    cancel() {
      isOver = true;
      body.cancel();
    },
  };
}
