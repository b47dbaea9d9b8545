import { Head } from '@covey/http-cache';
import type { Context, MaybeNext } from '../context.ts';
import { answered } from '../state.ts';

export const ACME_CHALLENGES = '/.well-known/acme-challenge/';
const head = Head.of(['Content-Type', 'text/plain', 'Cache-Control', 'no-store']);

/**
 * Answers a certificate authority (RFC 8555, 8.3) before any hook, rule or limit can turn it away. A token that is not
 * this cluster's goes on to the site, whose origin may order certificates of its own.
 */
export function answerChallenge({ parts: { challenges }, request, sender }: Context): MaybeNext {
  const { method, target } = request;
  if (!challenges || sender !== 'client' || method !== 'GET') return undefined;
  if (!target.startsWith(ACME_CHALLENGES)) return undefined;
  return challenges.answerFor(target.slice(ACME_CHALLENGES.length)).then((text) => {
    if (text === undefined) return undefined;
    const body = Buffer.from(text);
    const response = {
      status: 200,
      head,
      extra: Head.EMPTY,
      dated: false,
      length: body.length,
      body,
    };
    return answered(undefined, response, undefined, 'challenge');
  });
}
