export type Attributes = Record<string, string | number | boolean | undefined>;
export type SpanKind = 'server' | 'client' | 'internal';

/**
 * Spans name each other by traceparent, handed along explicitly: async context tracking would slow
 * every promise, also those of requests that are not sampled.
 */
export interface Span {
  readonly traceId: string;
  readonly traceparent: string;
  set(attributes: Attributes): void;
  rename(name: string): void;
  link(traceparent: string): void;
  /** Only the first call counts. */
  end(failure?: string): void;
}

/** A request that is to be traced: under a parent, or as a new trace that may link to a stranger's. */
export interface Sampled {
  readonly parent?: string;
  readonly link?: string;
}

export interface Tracer {
  /** Decides for a request that comes from outside the cluster, with the traceparent that it brings. */
  sample(claimed: string | undefined, trusted: boolean): Sampled | undefined;
  /** Whether rare work, such as a purge, is traced. */
  readonly samplesAny: boolean;
  /** Without a parent, a trace begins. Gives nothing only if the SDK is disabled. */
  start(
    name: string,
    kind: SpanKind,
    parent: string | undefined,
    attributes?: Attributes,
  ): Span | undefined;
}
