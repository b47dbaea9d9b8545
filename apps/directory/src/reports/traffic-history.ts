import type { MemberTraffic, Traffic, TrafficRates, TrafficSample } from '@covey/cluster';
import { LATENCY_BOUNDS_SECONDS, type Readings } from '@covey/telemetry';
import * as z from 'zod';
import type { MemberCalls } from './member-calls.ts';

const INTERVAL_MS = 2000;
/** A member that answers later than this counts in the next sample. */
const PATIENCE_MS = 500;
const KEPT_SAMPLES = 450;
const DISK_ERROR_SHOWN_MS = 60_000;
const answerSchema = z.object({ readings: z.custom<Readings>((value) => value instanceof Object) });

interface Reading {
  readonly readings: Readings;
  readonly atMs: number;
  /** When its count of disk errors was last seen to rise. */
  readonly diskErrorAtMs: number;
}

/** What one member did between two readings. */
interface Change {
  readonly traffic: MemberTraffic;
  readonly clientRequests: number;
  readonly latencies: readonly number[];
  readonly readings: Readings;
}

const sum = (values: readonly (number | undefined)[]): number =>
  values.reduce<number>((total, value) => total + (value ?? 0), 0);

/** The last quarter of an hour of the cluster's traffic, kept in this replica's memory. */
export class TrafficHistory {
  private readonly samples: TrafficSample[] = [];
  private members: MemberTraffic[] = [];
  /** By incarnation, since a process that restarts counts from zero. */
  private readonly last = new Map<string, Reading>();
  private readonly timer = setInterval(() => void this.sample(), INTERVAL_MS).unref();

  constructor(private readonly calls: MemberCalls) {}

  report(): Traffic {
    return { intervalMs: INTERVAL_MS, samples: this.samples, members: this.members };
  }

  close(): void {
    clearInterval(this.timer);
  }

  private async sample(): Promise<void> {
    const members = this.calls.running('nodes', 'dispatchers');
    const dispatchers = this.calls.running('dispatchers');
    for (const incarnation of this.last.keys())
      if (!members.some((member) => member.incarnation === incarnation))
        this.last.delete(incarnation);
    const late = new Promise<[]>((resolve) => setTimeout(resolve, PATIENCE_MS, []).unref());
    const changes: Change[] = [];
    await Promise.all(
      members.map(async (member) => {
        const asking = this.calls.ask([member], { type: 'readings' }, answerSchema);
        const [answer] = await Promise.race([asking, late]);
        if (!answer?.known) return;
        const [{ readings }, atMs] = [answer.known, performance.now()];
        const last = this.last.get(member.incarnation);
        const hasNewErrors = (readings.diskErrors ?? 0) > (last?.readings.diskErrors ?? 0);
        const diskErrorAtMs = hasNewErrors ? atMs : (last?.diskErrorAtMs ?? -Infinity);
        const now = { readings, atMs, diskErrorAtMs };
        // What a member counted before it was first asked belongs to no one interval.
        const before = last ?? { ...now, atMs: -Infinity };
        this.last.set(member.incarnation, now);
        const role = dispatchers.includes(member) ? 'dispatcher' : 'node';
        changes.push(changeOf(member.id, role, before, now));
      }),
    );
    this.members = changes
      .map(({ traffic }) => traffic)
      .sort((a, b) => a.id.localeCompare(b.id, 'en', { numeric: true }));
    this.samples.push(sampleOf(changes));
    if (this.samples.length > KEPT_SAMPLES) this.samples.shift();
  }
}

function changeOf(id: string, role: MemberTraffic['role'], before: Reading, now: Reading): Change {
  const seconds = (now.atMs - before.atMs) / 1000;
  const { readings } = now;
  const rate = (of: (readings: Readings) => number | undefined): number =>
    ((of(readings) ?? 0) - (of(before.readings) ?? 0)) / seconds;
  const clientRequests = rate(({ latency }) => sum(latency?.counts ?? []));
  const hasDiskErrors = now.atMs - now.diskErrorAtMs < DISK_ERROR_SHOWN_MS;
  const expirySeconds = readings.ownCertificateExpirySeconds;
  const traffic: MemberTraffic = {
    id,
    role,
    requests:
      role === 'node' ? rate(({ outcomes }) => sum(Object.values(outcomes ?? {}))) : clientRequests,
    front: rate(({ outcomes }) => outcomes?.front),
    local: rate(({ outcomes }) => outcomes?.local),
    peer: rate(({ outcomes }) => outcomes?.peer),
    disk: rate(({ outcomes }) => outcomes?.disk),
    miss: rate(({ outcomes }) => sum([outcomes?.miss, outcomes?.stale])),
    stale: rate(({ outcomes }) => outcomes?.stale),
    bypass: rate(({ outcomes }) => outcomes?.bypass),
    errors: rate(({ responses }) => responses?.['5xx']),
    sourceRequests: rate(({ sourceRequests }) => sourceRequests),
    shed: rate(({ shed }) => shed),
    load: Math.min(
      1,
      rate(({ busySeconds }) => busySeconds),
    ),
    residentBytes: readings.residentBytes ?? 0,
    copies: readings.copies ?? 0,
    diskTrouble: readings.diskUp === 0 ? 'unusable' : hasDiskErrors ? 'errors' : undefined,
    certificateExpiresAtMs: expirySeconds && expirySeconds * 1000,
  };
  const latencies = readings.latency?.counts.map((_, i) =>
    rate(({ latency }) => latency?.counts[i]),
  );
  return { traffic, clientRequests, latencies: latencies ?? [], readings };
}

function sampleOf(changes: readonly Change[]): TrafficSample {
  const total = (name: keyof TrafficRates) => sum(changes.map(({ traffic }) => traffic[name]));
  const nodes = changes.filter(({ traffic }) => traffic.role === 'node');
  const latencies = [...LATENCY_BOUNDS_SECONDS, Infinity].map((_, bucket) =>
    sum(changes.map((change) => change.latencies[bucket])),
  );
  return {
    atMs: Date.now(),
    requests: sum(changes.map(({ clientRequests }) => clientRequests)),
    front: total('front'),
    local: total('local'),
    peer: total('peer'),
    disk: total('disk'),
    miss: total('miss'),
    stale: total('stale'),
    bypass: total('bypass'),
    errors: total('errors'),
    sourceRequests: total('sourceRequests'),
    shed: total('shed'),
    p50Ms: quantileMs(latencies, 0.5),
    p99Ms: quantileMs(latencies, 0.99),
    usedBytes: sum(nodes.map(({ readings }) => readings.usedBytes)),
    memoryBytes: sum(nodes.map(({ readings }) => readings.memoryBytes)),
    diskUsedBytes: sum(nodes.map(({ readings }) => readings.diskUsedBytes)),
    diskBytes: sum(nodes.map(({ readings }) => readings.diskBytes)),
  };
}

/** Interpolates within a bucket, as Prometheus does. */
function quantileMs(counts: readonly number[], quantile: number): number | null {
  let rank = quantile * sum(counts);
  for (const [bucket, count] of counts.entries()) {
    if (count > 0 && rank <= count) {
      const lower = LATENCY_BOUNDS_SECONDS[bucket - 1] ?? 0;
      return 1000 * (lower + (((LATENCY_BOUNDS_SECONDS[bucket] ?? lower) - lower) * rank) / count);
    }
    rank -= count;
  }
  return null;
}
