import { Agent } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from '@covey/harness';
import type { Workload } from '../workload.ts';

const RETRY_MS = 100;

/**
 * Clients that go round a log without pause, and check every byte. A request that fails is made again,
 * so that no cache gains by refusing the dear ones.
 */
export class Clients {
  /** A response counts by the share of it that has come, since a large one may outlast a measurement. */
  requests = 0;
  bytes = 0;
  failures = 0;
  private readonly agent = new Agent({ keepAlive: true });
  private readonly running: Promise<unknown>;
  private isStopped = false;
  private wrong: string | undefined;

  constructor(
    private readonly urlFor: (target: string) => string,
    private readonly workload: Pick<Workload, 'requests' | 'bodies'>,
    count: number,
    private position: number,
  ) {
    this.running = Promise.all(Array.from({ length: count }, () => this.run()));
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.agent.destroy();
    await this.running;
    if (this.wrong) throw new Error(`${this.wrong} came with wrong bytes`);
  }

  private async run(): Promise<void> {
    const { requests } = this.workload;
    while (!this.isStopped) {
      const target = requests[this.position++ % requests.length]!;
      while (!this.isStopped && !(await this.read(target))) {
        this.failures++;
        await sleep(RETRY_MS);
      }
    }
  }

  private async read(target: string): Promise<boolean> {
    const body = this.workload.bodies.get(target)!;
    let offset = 0;
    const count = (bytes: number): void => {
      offset += bytes;
      this.bytes += bytes;
      this.requests += bytes / body.length;
    };
    const response = await open(this.urlFor(target), target, { agent: this.agent }).catch(() => {});
    if (response?.statusCode !== 200) {
      response?.destroy();
      return false;
    }
    response.on('data', (chunk: Buffer) => {
      if (!chunk.equals(body.subarray(offset, offset + chunk.length))) this.wrong = target;
      count(chunk.length);
    });
    await new Promise((resolve) => response.on('error', resolve).on('close', resolve));
    if (offset === body.length) return true;
    count(-offset);
    return false;
  }
}
