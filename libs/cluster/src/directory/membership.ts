import { randomUUID } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf, type Log } from '@covey/telemetry';
import type { ClusterTls } from '../cluster-tls.ts';
import {
  purgeResultSchema,
  type Narrowing,
  type PurgeRequest,
  type PurgeResult,
} from '../purge.ts';
import { PurgeGroups, type PurgeOrder } from '../purge-groups.ts';
import type { ClusterView } from '../view.ts';
import {
  answerSchema,
  DIRECTORY_PROTOCOL,
  HEARTBEAT_PATH,
  HOLD_MS,
  LEASE_MS,
  PURGE_PATH,
  type Heartbeat,
  type HeartbeatAnswer,
  type LoggedPurge,
  type Member,
} from './heartbeat.ts';
import { postSigned, Refusal } from './post.ts';

/** Short enough to try another replica before the lease ends. */
const ANSWER_TIMEOUT_MS = HOLD_MS + 800;
const GOODBYE_TIMEOUT_MS = 1000;
const PURGE_TIMEOUT_MS = 2900;
const MAX_PAUSE_MS = 400;
/** A member that has had no answer for this long was frozen or cut off, or the directory was. */
const AWAY_MS = HOLD_MS + 500;
/** A few misses are common while a cluster starts. */
const QUIET_FAILURES = 6;
/** Directories of every release refuse a second process in these words. */
const ID_TAKEN = /^the id .* is taken by /;

export interface JoinOptions {
  readonly directories: readonly string[];
  readonly secret: string | undefined;
  readonly tls?: ClusterTls | undefined;
  readonly log: Log;
  readonly member: Member;
  /** For members that hold copies. */
  readonly status?: () => {
    readonly usedBytes: number;
    readonly diskUsedBytes?: number | undefined;
  };
  /** For a member that has kept copies through a restart: its place in the purge log, how far it had read, and for how long it was gone. */
  readonly resumes?:
    | { readonly position: string; readonly lastSeen?: string | undefined; readonly awayMs: number }
    | undefined;
  /** Called each time that the member has all the news. */
  readonly onCurrent?: () => void;
  readonly onView: (view: ClusterView) => void;
  /** Gives a promise if `onPurge` needs something loaded for these entries. */
  readonly beforePurges?: (purges: readonly LoggedPurge[]) => Promise<void> | undefined;
  /** Given each entry of the purge log in order; or no request, where the cache must be emptied. */
  readonly onPurge?: (purge: LoggedPurge) => void;
  /** For a member that was away, to catch up with its peers. Its lease is renewed only afterwards. */
  readonly onReturn?: (awayMs: number) => Promise<void>;
}

export function joinCluster(options: JoinOptions): Membership {
  return new Membership(options);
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
  private readonly events = new EventEmitter().setMaxListeners(0);
  /** Resolves once the first view is applied, however long that takes. It never rejects. */
  readonly ready: Promise<unknown> = once(this.events, 'view');
  /** Until this time, no purge can be called complete without this member. */
  leaseEndsAtMs = -Infinity;
  /** Whether the cache must be bypassed after that. */
  strict = false;
  /** Another process has this member's id, so purges complete without this one. */
  displaced = false;
  private readonly running: Promise<void>;
  private readonly purges = new PurgeGroups(
    (order) => this.sendPurge(order),
    () => this.holders,
  );
  private beat = new AbortController();
  private sequence = 0;
  private replica = 0;
  private revision: string | undefined;
  private position: string | undefined;
  private ticket: string | undefined;
  private holders: string[] = [];
  private intent: Heartbeat['intent'] = 'stay';
  private urgent = true;
  private answeredAtMs: number | undefined;
  /** Keeps a directory that is always slow from denying this member its lease. */
  private justReturned = false;

  constructor(private readonly options: JoinOptions) {
    this.position = options.resumes?.position;
    if (options.resumes) this.answeredAtMs = performance.now() - AWAY_MS - options.resumes.awayMs;
    // The caller finishes its own wiring before any of its callbacks runs.
    this.running = Promise.resolve().then(() => this.run());
  }

  /** Asks for news at once, and resolves when this member has it all or the time is up. */
  async catchUp(withinMs: number): Promise<void> {
    this.urgent = true;
    this.beat.abort('hurried');
    await once(this.events, 'current', { signal: AbortSignal.timeout(withinMs) }).catch(
      () => undefined,
    );
  }

  /** Has the directory take this node out of the map. */
  drain(withinMs: number): Promise<void> {
    this.intent = 'drain';
    return this.catchUp(withinMs);
  }

  purge(request: PurgeRequest, trace?: string, narrowed?: Narrowing): Promise<PurgeResult> {
    return this.purges.purge({ request, narrowed, trace, count: 1 });
  }

  /** Sends a signed message to the replica that last answered. */
  ask(path: string, message: object, timeoutMs: number): Promise<unknown> {
    return postSigned(this.urlOf(path), this.options, message, AbortSignal.timeout(timeoutMs));
  }

  async close(): Promise<void> {
    this.intent = 'leave';
    this.beat.abort();
    await this.running;
    if (this.ticket === undefined) return;
    try {
      if (!(await this.send(GOODBYE_TIMEOUT_MS)).accepted) await this.send(GOODBYE_TIMEOUT_MS);
    } catch {
      // The lease ends the membership instead.
    }
  }

  private get leaving(): boolean {
    return this.intent === 'leave';
  }

  private sendPurge(order: PurgeOrder): Promise<PurgeResult> {
    return this.ask(PURGE_PATH, { ticket: this.ticket, ...order }, PURGE_TIMEOUT_MS)
      .then((result) => purgeResultSchema.parse(result))
      .catch((error: unknown) => ({
        complete: false,
        pending: this.holders,
        error: `the directory did not take the purge: ${causeOf(error)}`,
      }));
  }

  private async run(): Promise<void> {
    const { log } = this.options;
    /** The last cause logged for each directory. */
    const reported = new Map<string, string>();
    let failures = 0;
    while (!this.leaving) {
      try {
        const sentAtMs = performance.now();
        let answer = await this.send(ANSWER_TIMEOUT_MS);
        if (!answer.accepted && !this.leaving) answer = await this.send(ANSWER_TIMEOUT_MS);
        if (this.leaving) return;
        if (!answer.accepted) throw new Refusal('it refuses the ticket that it has just given');
        const preparing = answer.purges && this.options.beforePurges?.(answer.purges);
        if (preparing) await preparing;
        this.apply(answer);
        if (answer.current) await this.renewLease(sentAtMs);
        if (reported.size > 0) log.info({}, 'the directory answers again');
        reported.clear();
        failures = 0;
      } catch (error) {
        if (this.leaving || this.beat.signal.reason === 'hurried') continue;
        const [directory, cause] = [this.urlOf('/').origin, causeOf(error)];
        // After a crash, the directory takes a moment to see that the id's last holder is gone.
        const isTaken = error instanceof Refusal && ID_TAKEN.test(error.message);
        if (isTaken) {
          this.displaced = true;
          this.leaseEndsAtMs = -Infinity;
        }
        const lasting = ++failures > QUIET_FAILURES || (error instanceof Refusal && !isTaken);
        if (lasting && reported.get(directory) !== cause) {
          reported.set(directory, cause);
          log.warn({ directory, cause }, 'cannot join the directory; still trying');
        }
        this.replica++;
        this.urgent = true;
        await sleep(Math.min(10 * 2 ** failures, MAX_PAUSE_MS));
      }
    }
  }

  /** The view goes first: a purge's URLs are read by the sites that it names. */
  private apply({ news, purges }: HeartbeatAnswer): void {
    const { onView, onPurge } = this.options;
    if (news) {
      onView(news.view);
      this.revision = news.revision;
      this.holders = news.view.holders;
      this.strict = news.view.settings.consistency === 'strict';
    }
    for (const purge of purges ?? []) {
      onPurge?.(purge);
      this.position = purge.position;
    }
    if (news) this.events.emit('view');
  }

  private async renewLease(sentAtMs: number): Promise<void> {
    const { onReturn } = this.options;
    const nowMs = performance.now();
    const awayMs = nowMs - (this.answeredAtMs ?? nowMs);
    const wasAway = onReturn !== undefined && awayMs > AWAY_MS;
    const returning = wasAway && !this.justReturned;
    this.justReturned = returning;
    if (wasAway) await onReturn(awayMs + LEASE_MS);
    // Catching up is no absence, unless it took so long that the process must have stood still.
    this.answeredAtMs = Math.min(performance.now(), nowMs + HOLD_MS);
    // The answer is old by now, so the lease waits for the next.
    if (returning) return void (this.urgent = true);
    this.leaseEndsAtMs = sentAtMs + LEASE_MS;
    this.displaced = false;
    this.urgent = false;
    this.options.onCurrent?.();
    this.events.emit('current');
  }

  private urlOf(path: string): URL {
    const { directories } = this.options;
    return new URL(path, directories[this.replica % directories.length]);
  }

  private async send(timeoutMs: number): Promise<HeartbeatAnswer> {
    const { member, status } = this.options;
    const { process, ticket, revision, position, intent, urgent, strict } = this;
    const heartbeat: Heartbeat = {
      ...{
        protocol: DIRECTORY_PROTOCOL,
        member,
        process,
        ticket,
        revision,
        position,
        intent,
        urgent,
        strict,
      },
      sequence: ++this.sequence,
      knownNodes: this.holders,
      lastSeen: revision === undefined ? this.options.resumes?.lastSeen : undefined,
      usedBytes: 0,
      ...status?.(),
    };
    const beat = (this.beat = new AbortController());
    const deadline = setTimeout(() => beat.abort(), timeoutMs);
    try {
      const answer = answerSchema.safeParse(
        await postSigned(this.urlOf(HEARTBEAT_PATH), this.options, heartbeat, beat.signal),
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
