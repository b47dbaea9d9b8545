import { counted, isStream, type Body } from '@covey/bytes';
import { addressOf } from '../accept/clients.ts';
import type { Context } from '../context.ts';
import { countedAs, nameOf, unrelayed, wordsFor } from '../outcome.ts';
import { reasonPhraseOf } from '../relayed-outcome.ts';
import type { Answered } from '../state.ts';
import { cacheStatusIn } from './cache-status.ts';
import { endWithResponse, serverSpanNameOf } from './http-spans.ts';
import type { SiteTally } from './site-tallies.ts';

/** Tells the counters, the logs, the span and a relaying dispatcher what became of the request. */
export function log(context: Context, state: Answered): void {
  const { parts, sender, span } = context;
  const tally = parts.cache.tallies.of(state.route?.site.name ?? '');
  if (!context.inclusion) countOutcome(context, state, tally);
  const { status, head, extra, dated, length, body: unseen, tunnel } = state.response;
  const body = sender === 'client' ? logForClient(context, state, tally) : unseen;
  const reason = sender === 'dispatcher' ? reasonPhraseOf(state.outcome) : undefined;
  if (body !== unseen || reason !== undefined)
    state.response = { status, head, extra, dated, length, body, tunnel, reason };
  if (!span) return;
  const outcome = unrelayed(state.outcome);
  if (!context.inclusion) {
    const words = state.response.status === 499 ? 'client left' : wordsFor(state.outcome);
    span.rename(`${serverSpanNameOf(context.request.method, context.sender)}: ${words}`);
  }
  span.set({
    'covey.site': state.route?.site.name,
    'covey.cache.status': cacheStatusIn(state.response),
    'covey.cache.outcome': nameOf(outcome),
    'covey.cache.not_stored': outcome.kind === 'fetched' ? outcome.notStored : undefined,
    'covey.rule': state.route?.guards.passedBy?.label,
  });
  state.response = endWithResponse(span, state.response, 500);
}

function countOutcome(context: Context, state: Answered, tally: SiteTally): void {
  const { parts } = context;
  const { outcome, response } = state;
  const label = countedAs(outcome);
  // A flood that a rate limit refuses says nothing of how well the site is cached.
  if (!label || (outcome.kind === 'own' && response.status === 429)) return;
  parts.outcomes[label]++;
  tally.outcomes[label]++;
  if (label !== 'bypass' && label !== 'miss') return;
  parts.observer?.onUncached(context, state);
  const reason =
    outcome.kind === 'passed' ? outcome.reason : outcome.kind === 'fetched' && outcome.notStored;
  if (reason) tally.passes[reason] = (tally.passes[reason] ?? 0) + 1;
}

/** Gives the body to send, whose bytes are counted as they go. */
function logForClient(context: Context, state: Answered, tally: SiteTally): Body {
  const { parts, span, waitingSinceMs } = context;
  const { response } = state;
  const { status, body, tunnel } = response;
  const waitedMs = waitingSinceMs === undefined ? 0 : performance.now() - waitingSinceMs;
  const request = context.hooked?.received ?? context.request;
  parts.meter.count(status, waitedMs / 1000);
  tally.responses.count(status, 0);
  parts.accessLog?.write(addressOf(context.client), request, response, waitedMs, span?.traceId);

  const onSent = parts.observer?.onResponse(context, state, waitedMs);
  if (!isStream(body) || tunnel) {
    const sizeBytes = isStream(body) || request.method === 'HEAD' ? 0 : body.length;
    tally.responseBytes += sizeBytes;
    onSent?.(sizeBytes);
    return body;
  }
  if (!onSent) return counted(body, tally.toClients);
  let sentBytes = 0;
  return counted(body, {
    onBytes(sizeBytes) {
      tally.responseBytes += sizeBytes;
      sentBytes += sizeBytes;
    },
    onEnd: () => onSent(sentBytes),
  });
}
