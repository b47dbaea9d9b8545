/** W3C Trace Context, 3.2. A later version may add fields; an id of zeros is no id. */
const TRACEPARENT =
  /^(?!ff)(?!00.{53}-)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:-|$)/;

export interface SpanName {
  readonly traceId: string;
  readonly spanId: string;
  readonly sampled: boolean;
}

export function parseTraceparent(text: string | undefined): SpanName | undefined {
  const [, traceId, spanId, flags] = TRACEPARENT.exec(text ?? '') ?? [];
  return traceId && spanId
    ? { traceId, spanId, sampled: parseInt(flags!, 16) % 2 === 1 }
    : undefined;
}

export const traceIdOf = (traceparent: string | undefined): string | undefined =>
  parseTraceparent(traceparent)?.traceId;
