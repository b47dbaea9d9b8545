import { isPartKey } from '../keys.ts';
import type { Dated } from '../loader.ts';
import type { LocalNode } from '../local-node.ts';
import { SLICE_ROWS } from '../sweep.ts';
import type { Disk, DiskBatch, DiskHead, DiskRecord } from './disk.ts';

/** The directory keeps ten times as many, so a node that restarts can be told of all that it has not carried out. */
const MAX_PENDING_PURGES = 1000;
const WALK_EVERY_MS = 60_000;
/** A larger disk is walked less often, so that this takes no larger a share of the time. */
const WALK_MS_PER_COPY = 2;
const READS_PER_TICK = 32;
/** A larger disk is not walked just to count what a purge removed. */
const MAX_COUNTED_COPIES = 20_000;

/**
 * Holds the copies on disk against the purge log. As in memory, a copy meets the purges since its last
 * check when it is read. Now and then a walk checks them all, which moves the disk's position on.
 */
export class DiskPurges {
  /** The step of the disk's position. */
  private checkedStep: number;
  private walkedAtMs: number;
  private walk: { heads: ReturnType<Disk['heads']>; step: number; position: string } | undefined;
  private unchecked: DiskBatch[] = [];
  private isAdvancing = false;

  constructor(
    private readonly node: LocalNode,
    private readonly disk: Disk,
  ) {
    if (disk.position !== undefined) node.purges.reset(disk.position);
    this.checkedStep = node.purges.step;
    this.walkedAtMs = node.nowMs();
  }

  /** For when the purges since the disk's position cannot be known. */
  clear(): void {
    const { purges } = this.node;
    this.walk = undefined;
    this.unchecked = [];
    this.checkedStep = purges.step;
    this.disk.clear(purges.position);
  }

  /** A log that has lost purges which this node once saw cannot vouch for the disk. */
  onCaughtUp(): void {
    const { position, lastSeen } = this.disk;
    const sequenceOf = (at: string): number => Number(at.split(':')[1]);
    if (position === undefined || lastSeen === undefined) return;
    const isKnown = typeof this.node.purges.stepOf(lastSeen) === 'number';
    if (!isKnown && sequenceOf(lastSeen) > sequenceOf(position)) this.clear();
  }

  /** The copy as it stands after all purges, unless it is of no more use. */
  check(record: DiskRecord, head: DiskHead): Dated | undefined {
    const { node } = this;
    const { purges } = node;
    const { key, content, loadedAtMs } = head;
    // A walk may have removed it and moved the position on while it was being read.
    if (!record.isLive) return undefined;
    const ownStep = purges.stepOf(head.position);
    const step = Math.max(this.checkedStep, typeof ownStep === 'number' ? ownStep : 0);
    const purge = purges.since(step, key, content.tags, content.meta);
    const isNews = purge && !(purge.soft && record.isExpired);
    if (isNews && !isPartKey(key) && !node.cache.table.has(key)) purge.removed++;
    const isOutdated =
      node.judgeSettings(key, content, loadedAtMs) !== 'current' ||
      node.nowMs() - loadedAtMs >= content.keepMs ||
      node.predatesInvalidation(key, loadedAtMs);
    if (isOutdated || (purge && !purge.soft)) return void record.remove();
    if (purge) record.expire();
    const { doubt } = node;
    const isInDoubt = doubt && !isPartKey(key) && (record.isInherited || loadedAtMs < doubt.atMs);
    const expiredAtMs =
      head.expiredAtMs ?? purge?.atMs ?? (record.isExpired || isInDoubt ? node.nowMs() : undefined);
    return { content, loadedAtMs, expiredAtMs, purgeStep: purges.step };
  }

  /** Has a recent purge count the copies that it covers, until `isLate`. Gives whether it saw them all. */
  async count(position: string, isLate: () => boolean): Promise<boolean> {
    const { disk } = this;
    const search = this.node.purges.searchFor(position);
    if (!search) return false;
    for (const nameHash of search.nameHashes) {
      for (const record of disk.named(nameHash)) {
        if (isLate()) return false;
        const head = await record.readHead();
        if (head) this.check(record, head);
      }
    }
    if (!search.anywhere) return true;
    if (disk.copies > MAX_COUNTED_COPIES) return false;
    const heads = disk.heads();
    for (let batch = await heads.next(); !batch.done; batch = await heads.next()) {
      for (const { record, head } of batch.value) {
        if (isLate()) return false;
        if (head) this.check(record, head);
      }
    }
    return true;
  }

  get isWalking(): boolean {
    return this.walk !== undefined;
  }

  tick(nowMs: number): void {
    const { step, position } = this.node.purges;
    if (!this.walk && this.isDue(nowMs)) this.walk = { heads: this.disk.heads(), step, position };
    if (!this.walk || this.isAdvancing) return;
    this.isAdvancing = true;
    void this.advance(this.walk).finally(() => (this.isAdvancing = false));
  }

  private isDue(nowMs: number): boolean {
    const { purges } = this.node;
    const pending = purges.step - this.checkedStep;
    if (pending === 0) return false;
    if (pending >= MAX_PENDING_PURGES || purges.forgetsNext(this.checkedStep)) return true;
    return nowMs - this.walkedAtMs >= Math.max(WALK_EVERY_MS, this.disk.copies * WALK_MS_PER_COPY);
  }

  private async advance(walk: NonNullable<DiskPurges['walk']>): Promise<void> {
    const isSpent = this.node.purges.effort.beginSlice();
    for (let reads = 0, rows = 0; reads < READS_PER_TICK && rows < SLICE_ROWS && !isSpent();) {
      const next = this.unchecked.pop();
      if (next) {
        rows++;
        // A copy that cannot be checked must not outlast the position.
        if (next.head) this.check(next.record, next.head);
        else next.record.remove();
        continue;
      }
      reads++;
      const batch = await walk.heads.next();
      if (this.walk !== walk) return;
      if (batch.done) return this.finish(walk);
      this.unchecked = [...batch.value];
    }
  }

  private finish({ step, position }: { step: number; position: string }): void {
    this.walk = undefined;
    this.walkedAtMs = this.node.nowMs();
    this.checkedStep = step;
    this.disk.checkpoint(position);
  }
}
