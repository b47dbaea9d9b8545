import type { Entry } from './entry.ts';
import type { SpaceNode } from './space-node.ts';
import { SLICE_MS, Sweep } from './sweep.ts';

const SWEEP_EVERY_MS = 30_000;
/** A larger cache is swept less often, so that sweeping takes no larger a share of its time. */
const SWEEP_MS_PER_COPY = 10;
const SWEEP_AFTER_PURGE_MS = 500;
/** After this many halvings, nothing is left of any count. */
const MAX_AGED_PERIODS = 64;

/** A node's background work, a bounded slice in each tick. */
export class Upkeep {
  private readonly sweep: Sweep<Entry>;
  private agedAtMs: number;
  private sweptAtMs: number;
  private sweptStep = 0;
  private reranking = false;

  constructor(private readonly node: SpaceNode) {
    this.sweep = new Sweep(
      () => node.cache.table.entries(),
      (entry) => this.visit(entry),
    );
    this.agedAtMs = this.sweptAtMs = node.nowMs();
  }

  get isSweeping(): boolean {
    return this.sweep.running;
  }

  tick(sweptRows: number): void {
    const { node } = this;
    const nowMs = node.nowMs();
    node.cache.yieldToProcess();
    node.disk?.tick();
    node.asking.tick(nowMs);
    node.loading.tick(nowMs);
    this.ageIfDue(nowMs);
    if (this.sweep.running) this.advanceSweep(nowMs, sweptRows);
    else this.sweepIfDue(nowMs);
    node.scheme.onTick?.(nowMs);
  }

  /** Ends the aging period now. */
  age(): void {
    this.agedAtMs = this.node.nowMs();
    this.node.cache.age(1);
  }

  restartSweep(): void {
    this.sweep.restart();
  }

  /** Begins a sweep that ranks every copy by the cache's new policy. */
  rerank(): void {
    this.reranking = true;
    this.sweep.restart();
  }

  private ageIfDue(nowMs: number): void {
    const { cache, tuning } = this.node;
    const periods = cache.periodsDue((nowMs - this.agedAtMs) / tuning.agingPeriodMs);
    if (periods > 0) {
      this.agedAtMs = Math.min(nowMs, this.agedAtMs + periods * tuning.agingPeriodMs);
      cache.age(Math.min(periods, MAX_AGED_PERIODS));
    }
  }

  private advanceSweep(nowMs: number, rows: number): void {
    const { node } = this;
    this.sweptAtMs = nowMs;
    if (rows <= 0) return;
    const isSpent = node.purges.effort.beginSlice();
    this.sweep.advance(rows, () => isSpent() || node.nowMs() - nowMs >= SLICE_MS);
  }

  private sweepIfDue(nowMs: number): void {
    const { cache, purges } = this.node;
    this.reranking = false;
    const idleMs = nowMs - this.sweptAtMs;
    const purged = this.sweptStep !== purges.step && idleMs >= SWEEP_AFTER_PURGE_MS;
    if (purged || idleMs >= Math.max(SWEEP_EVERY_MS, cache.table.count * SWEEP_MS_PER_COPY)) {
      this.sweptStep = purges.step;
      this.sweep.restart();
    }
  }

  private visit(entry: Entry): void {
    const { node } = this;
    if (node.nowMs() - entry.loadedAtMs >= entry.content.keepMs) node.cache.drop(entry, 'removed');
    if (!entry.held || !node.survives(entry)) return;
    if (this.reranking) node.cache.rerank(entry);
    node.disk?.keepIfPopular(entry);
    node.scheme.onVisit?.(entry);
  }
}
