import { STATUS_CODES } from 'node:http';
import { discard, ownBytes } from '@covey/bytes';
import { Head, isServerFailure } from '@covey/http-cache';
import { errorResponse, type HttpResponse } from '@covey/http-server';
import { withoutEmptyFields, type Ruling } from '@covey/rules';
import type { Context } from '../context.ts';
import { OWN_ANSWER } from '../outcome.ts';
import { answered, type Answered, type Route } from '../state.ts';

type Ruled = NonNullable<Ruling['response']>;

const made = new WeakMap<Ruled, HttpResponse>();

/** An error without a body is like any other of Covey's own, so the site's error page may replace it. */
const isBareError = ({ status, body }: Ruled): boolean => status >= 400 && body === undefined;

/** Carries out `respond`. */
export function respondAsRuled(route: Route, ruled: Ruled): Answered {
  let response = made.get(ruled);
  if (!response) made.set(ruled, (response = responseOf(ruled)));
  return answered(route, response, OWN_ANSWER, isBareError(ruled) ? undefined : 'rule');
}

/** Carries out `respond-if-error`. A refusal that came before the source was asked stays as it is. */
export function respondIfError(_context: Context, state: Answered): void {
  const { route, response, outcome } = state;
  const ruled = route?.ruling.responseIfError;
  if (!ruled || !isServerFailure(response.status)) return;
  if (outcome === OWN_ANSWER || outcome.kind === 'relayed') return;
  discard(response.body);
  Object.assign(state, respondAsRuled(route, ruled));
}

function responseOf(ruled: Ruled): HttpResponse {
  const { status, headers } = ruled;
  const given = Head.of(withoutEmptyFields(headers.flat()));
  const usual = errorResponse(status, `${STATUS_CODES[status] ?? 'Refused'}.`);
  const body = isBareError(ruled)
    ? (usual.body as Buffer)
    : ownBytes(Buffer.from(ruled.body ?? ''));
  const implied = isBareError(ruled) ? usual.head.concat(usual.extra) : usual.head;
  const head = given.concat(implied.without((name) => body.length === 0 || given.has(name)));
  return { status, head, extra: Head.EMPTY, dated: head.has('date'), length: body.length, body };
}
