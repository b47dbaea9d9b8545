import { discard } from '@covey/bytes';
import { causeOf, type Log, type OriginReadings } from '@covey/telemetry';
import type { Upstream } from './upstream.ts';

export const PROBE_EVERY_MS = 2000;
/** With a probe's deadline of 2 s, a sick origin is out within 8 s. */
const [FAILURES_TO_FALL, PASSES_TO_RISE] = [3, 2];
const SLOW_START_MS = 30_000;
const FIRST_SHARE = 0.1;
/** How long a server that failed a request is tried only after the others. */
const REST_MS = 5000;
const SHOW_ERROR_MS = 300_000;

/** What one process knows of one server, from its requests and its probes. */
export class OriginHealth {
  isSick = false;
  /** How far it has fallen behind its share of the requests. */
  credit = 0;
  /** The servers of one name share these, so they outlast a change of its addresses. */
  counts = { requests: 0, failures: 0, waitedSeconds: 0 };
  private lastError: { text: string; atMs: number } | undefined;
  private probeMs: number | undefined;
  /** Probes in a row that went against its state. */
  private streak = 0;
  private roseAtMs = -Infinity;
  private failedAtMs = -Infinity;

  constructor(
    readonly upstream: Upstream,
    private isChecked: boolean,
    private readonly log: Log,
    private readonly nowMs = () => performance.now(),
  ) {}

  /** Without a health check nothing could find that a sick origin has recovered, so it counts as fit. */
  setChecked(isChecked: boolean): void {
    this.isChecked = isChecked;
    if (isChecked) return;
    this.isSick = false;
    this.streak = 0;
    this.probeMs = undefined;
  }

  get isResting(): boolean {
    return this.nowMs() - this.failedAtMs < REST_MS;
  }

  rest(): void {
    this.failedAtMs = this.nowMs();
  }

  /** One that has just come back takes a growing share of its turns. */
  get share(): number {
    return Math.max(FIRST_SHARE, this.warmth);
  }

  onRequest(waitedMs: number, failure: string | undefined): void {
    this.counts.requests++;
    this.counts.waitedSeconds += waitedMs / 1000;
    if (failure === undefined) return;
    this.counts.failures++;
    this.noteError(failure);
  }

  /** Never rejects. A status below 400 passes. */
  async probe(target: string, host: string | undefined, isWanted: () => boolean): Promise<void> {
    const startMs = this.nowMs();
    const fields = [
      ...(host === undefined ? [] : ['Host', host]),
      'User-Agent',
      'covey-health-check',
    ];
    let isLate = false;
    const whenGone = (abort: () => void) => {
      const giveUp = (): void => {
        isLate = true;
        abort();
      };
      const timer = setTimeout(giveUp, startMs + PROBE_EVERY_MS - this.nowMs()).unref();
      return () => clearTimeout(timer);
    };
    const failure = await this.upstream.send({ method: 'GET', target, fields, whenGone }).then(
      ({ status, body }) => (discard(body), status < 400 ? undefined : `it answered ${status}`),
      (error: unknown) => (isLate ? `no answer in ${PROBE_EVERY_MS} ms` : causeOf(error)),
    );
    if (isWanted()) this.onProbe(this.nowMs() - startMs, failure);
  }

  onProbe(tookMs: number, failure: string | undefined): void {
    this.probeMs = tookMs;
    if (failure !== undefined) this.noteError(`health check: ${failure}`);
    this.streak = (failure === undefined) === this.isSick ? this.streak + 1 : 0;
    if (this.streak < (this.isSick ? PASSES_TO_RISE : FAILURES_TO_FALL)) return;
    this.streak = 0;
    this.isSick = !this.isSick;
    const [origin, address] = [this.name, this.upstream.addresses?.[0]];
    if (this.isSick)
      return this.log.warn(
        { origin, address, cause: failure },
        'an origin fails its health check, and gets no requests',
      );
    this.roseAtMs = this.nowMs();
    this.log.info({ origin, address }, 'an origin passes its health check again');
  }

  read(): Omit<OriginReadings, 'site'> {
    const checked = this.isSick ? 'sick' : this.warmth < 1 ? 'recovering' : 'healthy';
    const { lastError, probeMs } = this;
    return {
      origin: this.name,
      state: this.isChecked ? checked : 'unchecked',
      ...this.counts,
      probeMs,
      lastError:
        lastError && this.nowMs() - lastError.atMs < SHOW_ERROR_MS ? lastError.text : undefined,
    };
  }

  private noteError(text: string): void {
    const address = this.upstream.addresses?.[0];
    this.lastError = { text: address ? `${address}: ${text}` : text, atMs: this.nowMs() };
  }

  /** Without any password in its URL. */
  private get name(): string {
    const { protocol, host, pathname } = this.upstream.address;
    return protocol === 'unix:'
      ? protocol + pathname
      : `${protocol}//${host}${pathname.replace(/\/$/, '')}`;
  }

  private get warmth(): number {
    return Math.min(1, (this.nowMs() - this.roseAtMs) / SLOW_START_MS);
  }
}
