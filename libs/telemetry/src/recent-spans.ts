import type { Attributes, SpanKind } from './tracer.ts';

const KEPT_SPANS = 4096;
const LISTED_SPANS = 50;

export interface SpanRecord {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentId: string | undefined;
  readonly name: string;
  readonly kind: SpanKind;
  readonly service: string;
  readonly member: string;
  readonly startMs: number;
  durationMs: number;
  failed: boolean;
  readonly attributes: Attributes;
  readonly links: { traceId: string; spanId: string }[];
}

/** The spans that ended last, which the console shows without any collector. */
export class RecentSpans {
  private readonly ring: SpanRecord[] = [];
  private next = 0;

  add(span: SpanRecord): void {
    this.ring[this.next] = span;
    this.next = (this.next + 1) % KEPT_SPANS;
  }

  /** Those of one trace, or else the latest with which a trace came into the cluster. */
  find(traceId: string | undefined): SpanRecord[] {
    if (traceId !== undefined) return this.ring.filter((span) => span.traceId === traceId);
    return this.ring
      .filter(({ attributes }) => attributes['covey.entry'])
      .sort((a, b) => b.startMs - a.startMs)
      .slice(0, LISTED_SPANS);
  }
}
