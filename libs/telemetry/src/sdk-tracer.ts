import * as api from '@opentelemetry/api';
import { AlwaysOffSampler, AlwaysOnSampler, TracerProvider } from '@opentelemetry/sdk-trace';
import { causeOf, type Log } from './log.ts';
import { RecentSpans, type SpanRecord } from './recent-spans.ts';
import { exportsTraces, Sampling } from './sampling.ts';
import { idsWithinRatio } from './trace-ids.ts';
import { parseTraceparent, type SpanName } from './traceparent.ts';
import type { Attributes, Sampled, Span, SpanKind, Tracer } from './tracer.ts';

/** A collector that is down must not hold up an exit. */
const FLUSH_MS = 1500;
const KINDS = {
  server: api.SpanKind.SERVER,
  client: api.SpanKind.CLIENT,
  internal: api.SpanKind.INTERNAL,
};

const contextOf = ({ traceId, spanId }: SpanName): api.SpanContext => ({
  traceId,
  spanId,
  traceFlags: api.TraceFlags.SAMPLED,
});

/** Zipkin's format counts whole microseconds. Its exporter does not round a span's start, and Jaeger refuses a fraction. */
function wholeMicroseconds(epochMs: number): api.HrTime {
  const microseconds = Math.round(epochMs * 1000);
  return [Math.floor(microseconds / 1e6), (microseconds % 1e6) * 1000];
}

export interface Provider {
  getTracer(name: string): api.Tracer;
  shutdown(): Promise<void>;
}

async function providerFor(
  service: string,
  member: string,
  ratio: number,
  log: Log,
): Promise<Provider> {
  const idGenerator = idsWithinRatio(ratio);
  const disabled = process.env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true';
  if (!disabled && exportsTraces(process.env))
    return (await import('./node-sdk.ts')).startNodeSdk(service, member, idGenerator, log);
  return new TracerProvider({
    sampler: disabled ? new AlwaysOffSampler() : new AlwaysOnSampler(),
    idGenerator,
  });
}

/** Makes spans on the OpenTelemetry SDK, which batches them in a bounded queue and exports them. */
export class SdkTracer implements Tracer {
  readonly recent = new RecentSpans();
  readonly samplesAny: boolean;
  private readonly tracer: api.Tracer;

  static async start(service: string, member: string, log: Log): Promise<SdkTracer> {
    const sampling = new Sampling(process.env, (problem) =>
      log.warn({ problem }, 'the default sampler is used'),
    );
    const sdk = await providerFor(service, member, sampling.ratio, log);
    return new SdkTracer(sdk, sampling, service, member, log);
  }

  private constructor(
    private readonly sdk: Provider,
    private readonly sampling: Sampling,
    private readonly service: string,
    private readonly member: string,
    private readonly log: Log,
  ) {
    this.samplesAny = this.sampling.ratio > 0;
    this.tracer = sdk.getTracer('covey');
  }

  sample(claimed: string | undefined, trusted: boolean): Sampled | undefined {
    return this.sampling.decide(claimed, trusted);
  }

  start(
    name: string,
    kind: SpanKind,
    parent: string | undefined,
    attributes: Attributes = {},
  ): Span | undefined {
    const above = parseTraceparent(parent);
    const context = above
      ? api.trace.setSpanContext(api.ROOT_CONTEXT, contextOf(above))
      : api.ROOT_CONTEXT;
    // Left to itself the SDK starts spans on whole milliseconds, which puts children before parents.
    const startMs = performance.timeOrigin + performance.now();
    const span = this.tracer.startSpan(
      name,
      { kind: KINDS[kind], startTime: wholeMicroseconds(startMs) },
      context,
    );
    if (!span.isRecording()) return undefined;
    const { traceId, spanId } = span.spanContext();
    const { service, member } = this;
    return new OpenSpan(span, this.recent, {
      traceId,
      spanId,
      parentId: above?.spanId,
      name,
      kind,
      service,
      member,
      startMs,
      durationMs: 0,
      failed: false,
      attributes,
      links: [],
    });
  }

  async close(): Promise<void> {
    const flushed = this.sdk
      .shutdown()
      .catch((error: unknown) => this.log.info({ cause: causeOf(error) }, 'spans were lost'));
    await Promise.race([flushed, new Promise((done) => setTimeout(done, FLUSH_MS).unref())]);
  }
}

class OpenSpan implements Span {
  readonly traceId: string;
  readonly traceparent: string;

  constructor(
    private readonly span: api.Span,
    private readonly recent: RecentSpans,
    private readonly record: SpanRecord,
  ) {
    this.traceId = record.traceId;
    this.traceparent = `00-${record.traceId}-${record.spanId}-01`;
  }

  set(attributes: Attributes): void {
    Object.assign(this.record.attributes, attributes);
  }

  rename(name: string): void {
    this.span.updateName(name);
    Object.assign(this.record, { name });
  }

  link(traceparent: string): void {
    const other = parseTraceparent(traceparent);
    if (!other) return;
    this.span.addLink({ context: contextOf(other) });
    this.record.links.push({ traceId: other.traceId, spanId: other.spanId });
  }

  end(failure?: string): void {
    const { span, record } = this;
    if (!span.isRecording()) return;
    const endMs = performance.timeOrigin + performance.now();
    record.durationMs = endMs - record.startMs;
    record.failed = failure !== undefined;
    if (record.failed) {
      record.attributes['error.type'] = failure;
      span.setStatus({ code: api.SpanStatusCode.ERROR });
    }
    span
      .setAttributes({ ...record.attributes, 'covey.member': record.member })
      .end(wholeMicroseconds(endMs));
    this.recent.add(record);
  }
}
