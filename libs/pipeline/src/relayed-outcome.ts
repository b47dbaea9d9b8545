import { remembering } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { cacheStatusIn } from './log/cache-status.ts';
import type { Outcome } from './outcome.ts';
import { answered, type Answered, type Route } from './state.ts';

const hitPhrases = new Map<Outcome, string>();
const read = remembering((phrase) => JSON.parse(phrase) as Outcome);

/**
 * A node tells a dispatcher its outcome in the reason phrase. Every release ignores that, so it needs no
 * negotiation, and the dispatcher has no field to take out of the head.
 */
export function reasonPhraseOf(outcome: Outcome): string {
  if (outcome.kind !== 'hit') return JSON.stringify(outcome);
  if (!hitPhrases.has(outcome)) hitPhrases.set(outcome, JSON.stringify(outcome));
  return hitPhrases.get(outcome)!;
}

/** A dispatcher's answer, from a node's response. */
export function relayed(route: Route | undefined, sent: HttpResponse): Answered {
  const { status, head, extra, dated, length, body, tunnel, reason } = sent;
  const node = reason?.startsWith('{') ? read(reason) : ofReleasedNode(cacheStatusIn(sent));
  return answered(
    route,
    { status, head, extra, dated, length, body, tunnel },
    { kind: 'relayed', node },
  );
}

/** The releases up to e18d74f give only Cache-Status, which does not say why a response was not stored. */
function ofReleasedNode(cacheStatus: string): Outcome {
  const [, parameter, value] = /(detail|fwd)=([\w-]+)/.exec(cacheStatus) ?? [];
  if (parameter === 'detail') return { kind: 'hit', from: value as 'local' | 'peer' | 'disk' };
  if (value === 'method' || value === 'bypass' || value === 'miss')
    return { kind: 'passed', reason: value };
  return {
    kind: 'fetched',
    reason: (value ?? 'uri-miss') as 'uri-miss' | 'vary-miss' | 'stale' | 'request',
    sourceStatus: undefined,
    stored: cacheStatus.includes('; stored'),
    collapsed: cacheStatus.includes('; collapsed'),
    notStored: undefined,
  };
}
