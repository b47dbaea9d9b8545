import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf, type Log } from '@covey/telemetry';
import type { ClusterView } from '../view.ts';
import {
  answerSchema,
  DIRECTORY_PROTOCOL,
  HEARTBEAT_PATH,
  HOLD_MS,
  type Heartbeat,
  type HeartbeatAnswer,
  type Member,
} from './heartbeat.ts';
import { postSigned, Refusal } from './post.ts';

/** Short enough to try another replica before the lease ends. */
const ANSWER_TIMEOUT_MS = HOLD_MS + 800;
const GOODBYE_TIMEOUT_MS = 1000;
const MAX_PAUSE_MS = 400;
/** A few misses are common while a cluster starts. */
const QUIET_FAILURES = 6;

export interface MembershipOptions {
  readonly directories: readonly string[];
  readonly secret: string | undefined;
  readonly log: Log;
  readonly member: Member;
  readonly usedBytes: () => number;
  readonly onView: (view: ClusterView) => void;
}

export interface JoinOptions extends Omit<MembershipOptions, 'usedBytes'> {
  /** For nodes only. */
  readonly status?: () => { readonly usedBytes: number };
}

export function joinCluster({ status, ...options }: JoinOptions): Membership {
  return new Membership({ ...options, usedBytes: () => status?.().usedBytes ?? 0 });
}

/** A member's tie to the directory. It keeps trying, so apps may start in any order. */
export class Membership {
  private readonly process = {
    incarnation: randomUUID(),
    machine: hostname(),
    pid: process.pid,
    startedAtMs: Date.now(),
  };
  readonly incarnation: string = this.process.incarnation;
  private onReady!: () => void;
  /** Resolves once the first view is applied, however long that takes. It never rejects. */
  readonly ready = new Promise<void>((resolve) => (this.onReady = resolve));
  private readonly running: Promise<void>;
  private beat = new AbortController();
  private sequence = 0;
  private replica = 0;
  private revision: string | undefined;
  private ticket: string | undefined;
  private knownNodes: string[] = [];
  private leaving = false;

  constructor(private readonly options: MembershipOptions) {
    // The caller finishes its own wiring before any of its callbacks runs.
    this.running = Promise.resolve().then(() => this.run());
  }

  async close(): Promise<void> {
    this.leaving = true;
    this.beat.abort();
    await this.running;
    if (this.ticket === undefined) return;
    try {
      if (!(await this.send(GOODBYE_TIMEOUT_MS)).accepted) await this.send(GOODBYE_TIMEOUT_MS);
    } catch {
      // The lease ends the membership instead.
    }
  }

  private async run(): Promise<void> {
    const { log } = this.options;
    /** The last cause logged for each directory. */
    const reported = new Map<string, string>();
    let failures = 0;
    while (!this.leaving) {
      try {
        let answer = await this.send(ANSWER_TIMEOUT_MS);
        if (!answer.accepted && !this.leaving) answer = await this.send(ANSWER_TIMEOUT_MS);
        if (this.leaving) return;
        if (!answer.accepted) throw new Refusal('it refuses the ticket that it has just given');
        if (answer.news) this.apply(answer.news);
        if (reported.size > 0) log.info({}, 'the directory answers again');
        reported.clear();
        failures = 0;
      } catch (error) {
        if (this.leaving) return;
        const [directory, cause] = [this.url.origin, causeOf(error)];
        const lasting = ++failures > QUIET_FAILURES || error instanceof Refusal;
        if (lasting && reported.get(directory) !== cause) {
          reported.set(directory, cause);
          log.warn({ directory, cause }, 'cannot join the directory; still trying');
        }
        this.replica++;
        await sleep(Math.min(10 * 2 ** failures, MAX_PAUSE_MS));
      }
    }
  }

  private apply({ revision, view }: NonNullable<HeartbeatAnswer['news']>): void {
    this.options.onView(view);
    this.revision = revision;
    this.knownNodes = view.homeMap.nodes.map(({ id }) => id);
    this.onReady();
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
      ticket: this.ticket,
      knownNodes: this.knownNodes,
      revision: this.revision,
      usedBytes: usedBytes(),
      leaving: this.leaving,
    };
    const beat = (this.beat = new AbortController());
    const deadline = setTimeout(() => beat.abort(), timeoutMs);
    try {
      const answer = answerSchema.safeParse(
        await postSigned(this.url, secret, heartbeat, beat.signal),
      );
      if (!answer.success)
        throw new Refusal('its answer is not understood; run the same release on every member');
      this.ticket = answer.data.ticket;
      return answer.data;
    } catch (error) {
      throw beat.signal.aborted ? new Error(`no answer for ${timeoutMs} ms`) : error;
    } finally {
      clearTimeout(deadline);
    }
  }
}
