import {
  spansSchema,
  tracedRequestSchema,
  type TracedRequest,
  type TraceSpan,
} from '@covey/cluster';
import { ApiError } from '../api-error.ts';
import type { Parts } from '../parts.ts';

const LISTED_TRACES = 50;

/** The spans that members still keep: those of one trace, or else the first of each recent one. */
export async function gatherSpans(
  { calls, telemetry }: Parts,
  traceId?: string,
): Promise<TraceSpan[]> {
  const question = { type: 'spans', traceId };
  const answers = await calls.ask(calls.running('nodes', 'dispatchers'), question, spansSchema);
  const own = spansSchema.parse(JSON.parse(JSON.stringify(telemetry.answer(question))));
  const spans = [own, ...answers.map(({ known }) => known)]
    .flatMap((known) => known?.spans ?? [])
    .sort((a, b) => a.startMs - b.startMs);
  return traceId === undefined ? spans.reverse().slice(0, LISTED_TRACES) : spans;
}

/** A dispatcher makes the request within itself, so the URL's host is only a name, and is never called. */
export async function traceUrl(
  { calls, telemetry }: Parts,
  address: string,
  parent: string | undefined,
): Promise<TracedRequest> {
  const [dispatcher] = calls.running('dispatchers');
  if (!dispatcher) throw new ApiError(409, 'no dispatcher is up; start one');
  const url = URL.parse(address.startsWith('/') ? dispatcher.url + address : address);
  if (!url) throw new ApiError(400, `${address} is not a URL`);
  const attributes = { 'covey.entry': true, 'url.path': url.pathname };
  const span = telemetry.tracer.start('trace URL', 'server', parent, attributes);
  if (!span) throw new ApiError(409, 'tracing is off; unset OTEL_SDK_DISABLED');
  const question = { type: 'trace-url', url: url.href, trace: span.traceparent };
  const schema = tracedRequestSchema.omit({ traceId: true });
  const [answer] = await calls.ask([dispatcher], question, schema);
  span.end(answer?.known ? undefined : 'peer-down');
  if (!answer?.known) throw new ApiError(502, `${dispatcher.id} does not answer; try again`);
  return { traceId: span.traceId, ...answer.known };
}
