import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { ask, seededBytes, seededRandom, type Answer, type Scope } from '@covey/harness';
import { DISPATCHERS, type Fleet } from './fleet.ts';

const OBJECTS = 300;
const READERS = 8;
const READ_PAUSE_MS = 15;
const WRITE_PAUSE_MS = 100;
/** How long the links between members take to be made again. */
const MENDING_MS = 5000;
/** These are never asked for again, so they keep every cache evicting. */
const ONE_OFF_SHARE = 0.15;

const sizeOf = (object: number): number =>
  object % 100 === 40 ? 2_500_000 : Math.floor(200 * 500 ** ((object * 0.618) % 1));
const bodyOf = (object: number, version: number): Buffer =>
  seededBytes(`${object} ${version}`, sizeOf(object));

export const noCounts = () => ({
  requests: 0,
  hits: 0,
  /** A dispatcher did not answer in full, and the other did. */
  repeated: 0,
  failed: 0,
  wrong: 0,
  stale: 0,
  completePurges: 0,
  incompletePurges: 0,
  posts: 0,
  /** During a fault. A POST cannot be sent twice. */
  lostPosts: 0,
});

/** An origin whose objects keep changing, writers that purge them or POST to them, and readers that check every byte. */
export class Traffic {
  counts = noCounts();
  readonly findings: string[] = [];
  private readonly versions = new Map<number, number>();
  /** For each object, the newest version after which a purge was complete, or a POST was answered. */
  private readonly floors = new Map<number, number>();
  private readonly random: () => number;
  private oneOffs = OBJECTS;
  private running: Promise<unknown> | undefined;
  private stopped = false;
  /** Since when every member has been in reach. Only then does a POST's answer promise anything. */
  private calmSinceMs = 0;

  constructor(seed: number) {
    this.random = seededRandom(seed);
  }

  async startOrigin(scope: Scope, host: string): Promise<string> {
    const server = createServer((request, response) => {
      const object = Number(request.url!.slice(1));
      if (request.method !== 'POST') return this.serve(object, response);
      request.resume().on('end', () => response.end(`${this.nextVersion(object)}`));
    });
    await once(server.listen(0, host), 'listening');
    scope.onEnd(() => server.close().closeAllConnections());
    return `http://${host}:${(server.address() as AddressInfo).port}`;
  }

  start(fleet: Fleet): void {
    const repeat = async (work: () => Promise<void>, pauseMs: number): Promise<void> => {
      while (!this.stopped) await work().then(() => sleep(pauseMs));
    };
    this.running = Promise.all([
      repeat(() => this.change(fleet), WRITE_PAUSE_MS),
      repeat(() => this.post(fleet), WRITE_PAUSE_MS),
      ...Array.from({ length: READERS }, () => repeat(() => this.read(fleet), READ_PAUSE_MS)),
    ]);
  }

  /** `fault` must end with the cluster whole again. */
  async during(fault: () => Promise<unknown>): Promise<void> {
    this.calmSinceMs = Infinity;
    await fault();
    this.calmSinceMs = performance.now() + MENDING_MS;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await this.running;
  }

  private serve(object: number, response: ServerResponse): void {
    const version = this.versions.get(object) ?? 0;
    const body = bodyOf(object, version);
    response.writeHead(200, {
      'Cache-Control': 'max-age=86400',
      'Content-Length': body.length,
      ETag: `"${version}"`,
      'Surrogate-Key': `object-${object}`,
    });
    // The wait lets purges overtake fetches.
    setTimeout(() => response.end(body), this.random() * 10);
  }

  private popular(): number {
    return Math.floor(OBJECTS ** this.random()) - 1;
  }

  private nextVersion(object: number): number {
    const version = (this.versions.get(object) ?? 0) + 1;
    this.versions.set(object, version);
    return version;
  }

  private raiseFloor(object: number, version: number): void {
    this.floors.set(object, Math.max(version, this.floors.get(object) ?? 0));
  }

  private find(kind: 'failed' | 'wrong' | 'stale', object: number, text: string): void {
    this.counts[kind]++;
    if (this.findings.length < 20) this.findings.push(`${kind}: /${object} ${text}`);
  }

  private async post(fleet: Fleet): Promise<void> {
    const [object, startMs] = [this.popular(), performance.now()];
    const url = fleet.urlOf(DISPATCHERS[Math.floor(this.random() * DISPATCHERS.length)]!);
    const answer = await ask(url, `/${object}`, { method: 'POST', body: 'change' }).catch(() => {});
    const wasCalm = this.calmSinceMs <= startMs;
    this.counts.posts++;
    if (answer?.status === 200) {
      if (wasCalm) this.raiseFloor(object, Number(answer.text));
    } else if (wasCalm) this.find('failed', object, `POST ${answer?.status ?? 'unanswered'}`);
    else this.counts.lostPosts++;
  }

  private async change(fleet: Fleet): Promise<void> {
    const object = this.popular();
    const version = this.nextVersion(object);
    const what = version % 2 ? { urls: [`/${object}`] } : { tags: [`object-${object}`] };
    const result = await fleet.cluster
      .api<{ complete: boolean }>('/purge', what)
      .catch(() => undefined);
    this.counts[result?.complete ? 'completePurges' : 'incompletePurges']++;
    if (result?.complete) this.raiseFloor(object, version);
  }

  private async read(fleet: Fleet): Promise<void> {
    const object = this.random() < ONE_OFF_SHARE ? this.oneOffs++ : this.popular();
    const floor = this.floors.get(object) ?? 0;
    const [first, second] = this.random() < 0.5 ? DISPATCHERS : DISPATCHERS.toReversed();
    // As a load balancer would, it turns to the other dispatcher if a connection fails.
    const answer: Answer | Error = await ask(fleet.urlOf(first!), `/${object}`)
      .catch(() => (this.counts.repeated++, ask(fleet.urlOf(second!), `/${object}`)))
      .catch((error: Error) => error);
    this.counts.requests++;
    if (answer instanceof Error) return this.find('failed', object, answer.message);
    const status = String(answer.headers['cache-status']);
    if (answer.status !== 200) return this.find('failed', object, `${answer.status} ${status}`);
    const version = Number(answer.headers.etag?.slice(1, -1));
    if (!answer.body.equals(bodyOf(object, version))) this.find('wrong', object, status);
    if (version < floor) this.find('stale', object, `version ${version} after ${floor}, ${status}`);
    if (status.includes('hit')) this.counts.hits++;
  }
}
