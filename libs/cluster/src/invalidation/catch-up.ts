import { PeerGone, type Environment, type ObjectSpace } from '@covey/object-space';
import type { ClusterView } from '../view.ts';
import type { Batch } from './invalidation-log.ts';
import type { Answered, Asked } from './messages.ts';
import { within } from './within.ts';

const WAIT_MS = 500;
const RETRY_MS = 100;
/** For this long after a node's restart, the others may still be starting too. */
const STARTING_MS = 60_000;

export type DoubtingSpace = Pick<
  ObjectSpace<unknown, unknown>,
  'beginDoubt' | 'endDoubt' | 'hasApplied' | 'disk'
>;

/** Another member that may be running, and so may know of invalidations that this one has missed. */
interface Witness {
  readonly id: string;
  /** Since when this member has seen it listed as down. */
  downSinceMs: number | undefined;
  /** The question that it has yet to answer in full. */
  open: Question | undefined;
  /** The last one that it did answer. */
  closed: Question | undefined;
}

interface Question {
  /** Invalidations that were made before this time are known already. */
  sinceMs: number;
  /** How far the witness's log has been read, on its clock. */
  afterMs?: number;
  /** Whether the witness must also be at a position in the purge log that this member has passed. */
  readonly checksPurges: boolean;
  position?: string | undefined;
  /** Infinite while a call is under way. */
  retryAtMs: number;
  readonly onHeard: () => void;
}

/**
 * Asks every node and dispatcher what a member has missed while it was away. Any one of them may be the
 * only one that knows, so the member's copies are in doubt until each has answered or is known to be dead.
 */
export class CatchUp {
  /** By incarnation. */
  private witnesses = new Map<string, Witness>();
  private isAsking = false;
  /** What this node asked when it restarted. Nodes that start later may have the answer on their disks. */
  private restart: { readonly sinceMs: number; readonly untilMs: number } | undefined;

  constructor(
    private readonly id: string,
    private readonly space: DoubtingSpace,
    private readonly environment: Environment,
    private readonly apply: (batch: Batch, maxAgeMs: number) => void,
  ) {}

  use({ nodes, dispatchers, holders }: ClusterView): void {
    const former = this.witnesses;
    this.witnesses = new Map();
    for (const { id, incarnation, state, exited, diskBytes } of [...nodes, ...dispatchers]) {
      // A directory of an earlier release shows that a process has ended only by leaving it out of the holders.
      if (id === this.id || (state === 'down' && (exited ?? !holders.includes(id)))) continue;
      const witness = former.get(incarnation) ?? {
        id,
        downSinceMs: undefined,
        open: diskBytes ? this.lateQuestion() : undefined,
        closed: undefined,
      };
      if (state === 'down') witness.downSinceMs ??= this.environment.nowMs();
      else witness.downSinceMs = undefined;
      former.delete(incarnation);
      this.witnesses.set(incarnation, witness);
    }
    for (const witness of former.values()) this.onGone(witness);
  }

  /** Resolves when every witness has answered, or else with the copies in doubt after a short wait. */
  async begin(awayMs: number): Promise<void> {
    const sinceMs = this.environment.nowMs() - awayMs;
    // A disk holds copies that no purge has waited for, and the directory may have lost such a purge.
    const isRestart = this.space.disk?.isCaughtUp === false;
    if (isRestart) this.restart ??= { sinceMs, untilMs: sinceMs + awayMs + STARTING_MS };
    // A member that was already down when this one left has heard nothing since.
    const asked = [...this.witnesses.values()].filter(
      ({ downSinceMs = Infinity }) => downSinceMs > sinceMs,
    );
    for (const witness of this.witnesses.values()) witness.closed = undefined;
    const answers = asked.map(
      (witness) =>
        new Promise<void>((onHeard) => {
          const { open } = witness;
          witness.open = {
            sinceMs: Math.min(sinceMs, open?.sinceMs ?? Infinity),
            checksPurges: isRestart || open?.checksPurges === true,
            retryAtMs: -Infinity,
            onHeard,
          };
        }),
    );
    this.isAsking = true;
    this.tick();
    await within(WAIT_MS, answers);
    if (asked.some(({ open }) => open)) this.space.beginDoubt();
  }

  tick(): void {
    if (!this.isAsking) return;
    const nowMs = this.environment.nowMs();
    let isAnyOpen = false;
    for (const witness of this.witnesses.values()) {
      const { open } = witness;
      if (open?.position !== undefined && this.space.hasApplied(open.position)) this.close(witness);
      else if (open && nowMs >= open.retryAtMs) void this.ask(witness, open);
      isAnyOpen ||= witness.open !== undefined;
    }
    this.isAsking = isAnyOpen;
    if (!isAnyOpen) this.space.endDoubt();
  }

  private lateQuestion(): Question | undefined {
    const { restart } = this;
    if (!restart || this.environment.nowMs() > restart.untilMs) return undefined;
    this.isAsking = true;
    const onHeard = (): void => undefined;
    return { sinceMs: restart.sinceMs, checksPurges: false, retryAtMs: -Infinity, onHeard };
  }

  private async ask(witness: Witness, question: Question): Promise<void> {
    const { environment } = this;
    question.retryAtMs = Infinity;
    question.position = undefined;
    try {
      const position = await this.readLog(witness, question);
      if (witness.open !== question) return;
      if (question.checksPurges && position && !this.space.hasApplied(position))
        question.position = position;
      else this.close(witness);
      question.onHeard();
    } catch (error) {
      if (error instanceof PeerGone && witness.open === question) this.onGone(witness);
    }
    question.retryAtMs = environment.nowMs() + RETRY_MS;
  }

  /** Applies the witness's log to its end, and gives its position in the purge log. */
  private async readLog(witness: Witness, question: Question): Promise<string | undefined> {
    const { environment } = this;
    let slackMs = 0;
    while (witness.open === question) {
      const { afterMs } = question;
      const askedAtMs = environment.nowMs();
      const asked: Asked =
        afterMs === undefined
          ? { type: 'missed-invalidations', forMs: askedAtMs - question.sinceMs + slackMs }
          : { type: 'missed-invalidations', afterMs };
      const reply = await environment.transport.call(witness.id, asked);
      if (reply.type !== 'invalidations') break;
      const answer = reply as Answered;
      const tookMs = environment.nowMs() - askedAtMs;
      // A witness that was frozen has counted back from when it woke, which is not far enough.
      if (afterMs === undefined && tookMs > slackMs + WAIT_MS) {
        slackMs = tookMs;
        continue;
      }
      question.sinceMs = Math.min(question.sinceMs, askedAtMs - (answer.unconfirmedForMs ?? 0));
      question.afterMs = answer.untilMs;
      this.apply(answer, environment.nowMs() - question.sinceMs);
      if (!answer.more) return answer.position;
    }
    return undefined;
  }

  private close(witness: Witness): void {
    [witness.closed, witness.open] = [witness.open, undefined];
  }

  /** It may have told others, after they answered and before it died, so they are asked once more. */
  private onGone(gone: Witness): void {
    if (!gone.open) return;
    const { onHeard } = gone.open;
    gone.open = undefined;
    const asking = [];
    for (const witness of this.witnesses.values()) {
      if (!witness.closed) continue;
      const question = witness.closed;
      [witness.open, witness.closed] = [question, undefined];
      asking.push(this.ask(witness, question));
    }
    void Promise.all(asking).then(onHeard);
  }
}
