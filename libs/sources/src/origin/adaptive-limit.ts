import { hasOvertaken, QueueDetector, type Sample } from './queue-detector.ts';

/** How long requests may queue inside the source, on top of the time that it needs for them. */
const TARGET_QUEUE_MS = 200;
const MIN_SIZE = 2;
const KEPT_SAMPLES = 8;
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

/**
 * Finds out how many requests a source can work on at once, so that the rest wait in Covey, where they can be ordered and
 * dropped. There is no limit until the source shows a queue. The limit then follows the delay, as TCP Vegas's window does.
 */
export class AdaptiveLimit {
  size = Infinity;
  private limitedAtMs = 0;
  private neededAtMs = 0;
  /** How long the source takes without a queue. */
  private baseMs = 0;
  private readonly detector = new QueueDetector();
  private answered = 0;
  private samplesAtLeast = 0;
  private readonly samplesMs: number[] = [];
  /** The running requests by the period in which they were sent, the latest last. */
  private readonly sentIn = new Array<number>(PERIODS).fill(0);
  private period = 0;
  private running = 0;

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
    if (this.size === Infinity) this.watch(sample, nowMs);
    else if (atMs >= this.limitedAtMs) this.adjust(sample);
  }

  private watch(sample: Sample, nowMs: number): void {
    const baseMs = this.detector.observe(sample, this.running, nowMs);
    if (baseMs === undefined) return;
    const perMs = (sample.meanwhile + 1) / sample.tookMs;
    this.baseMs = baseMs;
    this.size = Math.max(MIN_SIZE, perMs * (baseMs + TARGET_QUEUE_MS));
    this.limitedAtMs = this.neededAtMs = nowMs;
    this.samplesMs.length = 0;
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
    const step = hasOvertaken(sample) ? 1 : Math.min(1, byDelay);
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
