import { hasOvertaken, QueueDetector, type Sample } from './queue-detector.ts';

/** How long requests may queue inside the source, on top of the time that it needs for them. */
const TARGET_QUEUE_MS = 200;
const MIN_SIZE = 2;
const KEPT_SAMPLES = 8;
/** A limit that leaves less than this share of the throughput is holding back a source that has no queue. */
const MIN_KEPT_THROUGHPUT = 0.65;
/** Quicker responses than this show that the limit does its job, even if other processes get more of the throughput. */
const MIN_LIFTED_MS = 800;
const LIFT_AFTER_MS = 5000;
/** A request counts for six periods. One that runs longer is a long poll or the like, and says nothing of a queue. */
const [PERIOD_MS, PERIODS] = [500, 6];

/** What was so when a request was sent. */
export interface Start {
  readonly atMs: number;
  /** How many were running, and how many had been answered so far. */
  readonly ahead: number;
  readonly answered: number;
}

/** A new limit's trial. */
interface Trial {
  /** How the source stood when the limit was set. */
  readonly perMs: number;
  readonly tookMs: number;
  /** When the last request from before the limit ended. One that was sent earlier has waited behind those. */
  drainedAtMs: number;
  /** How many responses since have kept the throughput up, and how many in a row have not. */
  kept: number;
  lost: number;
}

/**
 * Finds out how many requests a source can work on at once, so that the rest wait in Covey, where they can be ordered and
 * dropped. There is no limit until the source shows a queue. The limit then follows the delay, as TCP Vegas's window does.
 *
 * A source that gradually gets slower looks just like a growing queue. So a new limit is on trial first: before a queue it
 * shortens the responses and keeps the throughput, and otherwise it is lifted.
 */
export class AdaptiveLimit {
  size = Infinity;
  private limitedAtMs = 0;
  private neededAtMs = 0;
  /** How long the source takes without a queue. */
  private baseMs = 0;
  private trial: Trial | undefined;
  private readonly detector = new QueueDetector();
  private answered = 0;
  private samplesAtLeast = 0;
  private readonly samplesMs: number[] = [];
  /** The running requests by the period in which they were sent, the latest last. */
  private readonly sentIn = new Array<number>(PERIODS).fill(0);
  private period = 0;
  private running = 0;

  get isOnTrial(): boolean {
    return this.trial !== undefined && this.size !== Infinity;
  }

  /** How many more requests may be sent. */
  freeAt(nowMs: number): number {
    if (this.size === Infinity) return nowMs < this.detector.suspectUntilMs ? 0 : Infinity;
    this.advanceTo(nowMs);
    const free = Math.floor(this.size) - this.running;
    if (free <= 0) this.neededAtMs = nowMs;
    else if (nowMs - this.neededAtMs > LIFT_AFTER_MS) return (this.size = Infinity);
    return free;
  }

  onSent(nowMs: number): Start {
    this.advanceTo(nowMs);
    this.sentIn[PERIODS - 1]!++;
    return { atMs: nowMs, ahead: this.running++, answered: this.answered };
  }

  /** `isAnswer` is false for a failure, whose speed says nothing of the source's. */
  onEnded(start: Start, isAnswer: boolean, nowMs: number): void {
    this.advanceTo(nowMs);
    const index = PERIODS - 1 - (this.period - Math.floor(start.atMs / PERIOD_MS));
    if (index >= 0) {
      this.sentIn[index]!--;
      this.running--;
    }
    if (!isAnswer) return;
    const { atMs, ahead, answered } = start;
    const sample = { tookMs: nowMs - atMs, ahead, meanwhile: this.answered++ - answered };
    const { trial } = this;
    const isFromBefore = atMs < this.limitedAtMs;
    if (this.size === Infinity) this.watch(sample, nowMs);
    else if (trial && isFromBefore) trial.drainedAtMs = nowMs;
    else if (trial && atMs >= trial.drainedAtMs) this.judge(trial, sample, nowMs);
    else if (!trial && !isFromBefore) this.adjust(sample);
  }

  private watch(sample: Sample, nowMs: number): void {
    const baseMs = this.detector.observe(sample, this.running, nowMs);
    if (baseMs === undefined) return;
    const perMs = (sample.meanwhile + 1) / sample.tookMs;
    this.baseMs = baseMs;
    this.size = Math.max(MIN_SIZE, perMs * (baseMs + TARGET_QUEUE_MS), sample.ahead / 2);
    this.trial = { perMs, tookMs: sample.tookMs, drainedAtMs: nowMs, kept: 0, lost: 0 };
    this.limitedAtMs = this.neededAtMs = nowMs;
    this.samplesMs.length = 0;
  }

  /** The first round of requests may still wait behind what other processes sent, so a lift takes more than one round. */
  private judge(trial: Trial, { tookMs, ahead }: Sample, nowMs: number): void {
    const isDelayed = tookMs > Math.max(MIN_LIFTED_MS, 0.8 * trial.tookMs);
    const isLost = isDelayed && (ahead + 1) / tookMs < MIN_KEPT_THROUGHPUT * trial.perMs;
    trial.lost = isLost ? trial.lost + 1 : 0;
    if (!isLost && ++trial.kept > Math.max(KEPT_SAMPLES, this.size)) this.trial = undefined;
    if (trial.lost <= Math.max(KEPT_SAMPLES, this.size + 4)) return;
    this.size = Infinity;
    this.detector.dismiss(tookMs, nowMs);
  }

  /** The quickest recent response shows the queue, since a slow page does not delay the others. */
  private adjust(sample: Sample): void {
    const { samplesMs } = this;
    const { tookMs, ahead } = sample;
    if (samplesMs.push(tookMs) > KEPT_SAMPLES) samplesMs.shift();
    const quickestMs = Math.min(...samplesMs);
    // At the least size this process makes no queue to speak of, so whatever delay remains is the source's own.
    this.samplesAtLeast = this.size === MIN_SIZE ? this.samplesAtLeast + 1 : 0;
    if (quickestMs < this.baseMs || this.samplesAtLeast > KEPT_SAMPLES) this.baseMs = quickestMs;
    const slackMs = TARGET_QUEUE_MS - (quickestMs - this.baseMs);
    // Each process also gains a slot in each round of its requests, which evens out their shares.
    const byDelay = slackMs / Math.max(tookMs, 3 * TARGET_QUEUE_MS) + 1 / this.size;
    const leastStep = slackMs > 0.75 * TARGET_QUEUE_MS ? 0.5 : -1;
    const step = hasOvertaken(sample) ? 1 : Math.max(leastStep, Math.min(1, byDelay));
    // A limit that is not being used up has not shown that more would do.
    if (step < 0 || ahead + 1 >= this.size / 2) this.size = Math.max(MIN_SIZE, this.size + step);
  }

  private advanceTo(nowMs: number): void {
    const period = Math.floor(nowMs / PERIOD_MS);
    for (let passed = Math.min(PERIODS, period - this.period); passed > 0; passed--) {
      this.running -= this.sentIn.shift()!;
      this.sentIn.push(0);
    }
    this.period = period;
  }
}
