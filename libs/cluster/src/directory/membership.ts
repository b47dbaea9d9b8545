import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf, type Log } from '@covey/telemetry';
import type { ClusterView } from '../view.ts';
import {
  DIRECTORY_PROTOCOL,
  HEARTBEAT_PATH,
  HOLD_MS,
  type Heartbeat,
  type HeartbeatAnswer,
  type Member,
} from './heartbeat.ts';
import { postSigned } from './post.ts';

/** Short enough to try another replica before the lease ends. */
const ANSWER_TIMEOUT_MS = HOLD_MS + 800;
const GOODBYE_TIMEOUT_MS = 1000;
const MAX_PAUSE_MS = 400;

export interface MembershipOptions {
  readonly directories: readonly string[];
  readonly secret: string | undefined;
  readonly log: Log;
  readonly member: Member;
  readonly usedBytes: () => number;
  readonly onView: (view: ClusterView) => void;
}

/** A member's tie to the directory. It keeps trying, so apps may start in any order. */
export class Membership {
  private readonly process = {
    incarnation: randomUUID(),
    machine: hostname(),
    pid: process.pid,
    startedAtMs: Date.now(),
  };
  private readonly running: Promise<void>;
  private beat = new AbortController();
  private sequence = 0;
  private replica = 0;
  private revision: string | undefined;
  private leaving = false;

  constructor(private readonly options: MembershipOptions) {
    this.running = this.run();
  }

  async close(): Promise<void> {
    this.leaving = true;
    this.beat.abort();
    await this.running;
    await this.send(GOODBYE_TIMEOUT_MS).catch(() => undefined);
  }

  private async run(): Promise<void> {
    const { log, onView } = this.options;
    let failures = 0;
    let reported: string | undefined;
    while (!this.leaving) {
      try {
        const { news } = await this.send(ANSWER_TIMEOUT_MS);
        if (news) onView(news.view);
        this.revision = news?.revision ?? this.revision;
        if (reported !== undefined) log.info({}, 'the directory answers again');
        [failures, reported] = [0, undefined];
      } catch (error) {
        if (this.leaving) return;
        // A single miss is common while a cluster starts.
        if (
          ++failures > 2 &&
          causeOf(error) !== reported &&
          failures % this.options.directories.length === 0
        ) {
          reported = causeOf(error);
          log.warn(
            { directory: this.url.origin, cause: reported },
            'cannot join the directory; still trying',
          );
        }
        this.replica++;
        await sleep(Math.min(10 * 2 ** failures, MAX_PAUSE_MS));
      }
    }
  }

  private get url(): URL {
    const { directories } = this.options;
    return new URL(HEARTBEAT_PATH, directories[this.replica % directories.length]);
  }

  private async send(timeoutMs: number): Promise<HeartbeatAnswer> {
    const { member, secret, usedBytes } = this.options;
    const heartbeat: Heartbeat = {
      protocol: DIRECTORY_PROTOCOL,
      member,
      process: this.process,
      sequence: ++this.sequence,
      sentAtMs: Date.now(),
      revision: this.revision,
      usedBytes: usedBytes(),
      leaving: this.leaving,
    };
    const beat = (this.beat = new AbortController());
    const deadline = setTimeout(() => beat.abort(), timeoutMs);
    try {
      return (await postSigned(this.url, secret, heartbeat, beat.signal)) as HeartbeatAnswer;
    } catch (error) {
      throw beat.signal.aborted ? new Error(`no answer for ${timeoutMs} ms`) : error;
    } finally {
      clearTimeout(deadline);
    }
  }
}
