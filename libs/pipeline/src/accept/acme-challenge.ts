import type { Context, Step } from '../context.ts';

export const ACME_CHALLENGES = '/.well-known/acme-challenge/';

/**
 * Answers a certificate authority (RFC 8555, 8.3) before any hook, rule or limit can turn it away. A token that is not
 * this cluster's goes on to the site, whose origin may order certificates of its own.
 */
export function answerChallenge(context: Context): Step {
  const { challengeAnswer } = context.parts;
  const { method, target } = context.request;
  if (!challengeAnswer || method !== 'GET' || !target.startsWith(ACME_CHALLENGES)) return;
  return challengeAnswer(target.slice(ACME_CHALLENGES.length)).then((text) => {
    if (text === undefined) return;
    const body = Buffer.from(text);
    const fieldLines = 'Content-Type: text/plain\r\nCache-Control: no-store\r\n';
    context.isChallenge = true;
    context.answer({
      status: 200,
      fieldLines,
      extraLines: '',
      dated: false,
      length: body.length,
      body,
    });
  });
}
