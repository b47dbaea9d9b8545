import {
  DiskAdmission,
  type ContentCodec,
  type Disk,
  type DiskBatch,
  type DiskRecord,
  type DiskWrite,
  type KeptInvalidations,
} from '@covey/object-space';
import { Checkpoints, type Checkpoint, type LastSeen } from './checkpoints.ts';
import { DiskClock, type Clocks } from './disk-clock.ts';
import type { Place } from './disk-index.ts';
import type { DiskFolder } from './files.ts';
import { loadIndex } from './load-index.ts';
import { ReadQueue } from './read-queue.ts';
import { encodeHead } from './record-format.ts';
import { SegmentLog, type LogLimits } from './segment-log.ts';
import { statesBytesOf } from './segment.ts';
import {
  keyHashOf,
  StoredCopy,
  variantHashOf,
  versionHashOf,
  type CopyOwner,
} from './stored-copy.ts';
import { walkHeads } from './walk-heads.ts';

const RETRY_MS = 1000;
/** How far the node has read the purge log is noted this soon, and that it is alive this often. */
const [SEEN_WITHIN_MS, ALIVE_EVERY_MS] = [1000, 60_000];

export type DiskTrouble = 'write' | 'read' | 'damage';

export interface LogDiskOptions extends LogLimits, Clocks {
  readonly folder: DiskFolder;
  readonly codec: ContentCodec;
  readonly readsAtOnce: number;
  random(): number;
  /** Lets requests be served while the index loads. */
  pause(): Promise<unknown>;
  onTrouble(trouble: DiskTrouble, error?: unknown): void;
}

/** A disk as a log of segments. docs/disk.md describes the format. */
export class LogDisk implements Disk, CopyOwner {
  position: string | undefined;
  readonly lastSeen: string | undefined;
  /** For how long the node that last had this disk may have missed invalidations. */
  readonly idleMs: number;
  readonly counts = { admittedBytes: 0, shed: 0, errors: 0 };
  readonly log: SegmentLog;
  readonly reads: ReadQueue;
  readonly codec: ContentCodec;
  /** Resolves once the index is loaded, and any clearing is done. */
  loaded: Promise<void>;
  private stepsToLoad = 1;
  private generation: number;
  private readonly admission: DiskAdmission;
  private readonly clock: DiskClock;
  /** On the disk's clock. It moves on only once the node has caught up, so a second restart asks as far back. */
  private heardUntilMs: number;
  private hasUnsyncedErasures = false;
  private isCheckpointDue = false;
  private notes: Promise<void> | undefined;
  private noted = { position: '', atMs: -Infinity };
  private seen: string | undefined;
  private isClosed = false;
  private inherited: LastSeen | undefined;
  private latestInvalidations: (() => KeptInvalidations) | undefined;

  private constructor(
    private readonly options: LogDiskOptions,
    private readonly checkpoints: Checkpoints,
    checkpoint: Checkpoint | undefined,
    seen: LastSeen | undefined,
  ) {
    const { folder } = options;
    const nowMs = (): number => this.nowMs();
    const lastSeen = seen?.generation === checkpoint?.generation ? seen : undefined;
    this.position = checkpoint?.position;
    this.generation = checkpoint?.generation ?? 0;
    this.lastSeen = lastSeen?.position;
    this.inherited = lastSeen;
    this.clock = new DiskClock(options, lastSeen?.clocks);
    const { diskMs } = this.clock.read();
    // A time in the future shows that the clock was set back, so the node may have been away for any time.
    const isCredible = lastSeen && (lastSeen.clocks?.diskMs ?? lastSeen.atMs) <= diskMs;
    this.heardUntilMs = isCredible ? lastSeen.atMs : 0;
    this.idleMs = diskMs - this.heardUntilMs;
    this.codec = options.codec;
    this.admission = new DiskAdmission(options.sizeBytes);
    this.log = new SegmentLog(folder, options, nowMs, (error) => this.report('write', error));
    this.reads = new ReadQueue(options.readsAtOnce, nowMs, (error) => this.report('read', error));
    const onFailed = (error: unknown): void => this.report('read', error);
    const isCancelled = (): boolean => this.stepsToLoad > 1;
    // A folder that cannot be listed may hold anything, so the disk then stays out of use.
    this.loaded = loadIndex({
      folder,
      log: this.log,
      checkpoint,
      isCancelled,
      onFailed,
      pause: () => options.pause(),
    }).then(() => void this.stepsToLoad--, onFailed);
  }

  /** Reads only the checkpoint. The index loads in the background. */
  static async open(options: LogDiskOptions): Promise<LogDisk> {
    const checkpoints = new Checkpoints(options.folder);
    const checkpoint = await checkpoints.read();
    return new LogDisk(options, checkpoints, checkpoint, await checkpoints.readLastSeen());
  }

  get isLoaded(): boolean {
    return this.stepsToLoad === 0 && this.position !== undefined && !this.isClosed;
  }

  get copies(): number {
    return this.log.index.copies;
  }

  get indexBytes(): number {
    return this.log.indexBytes;
  }

  get usedBytes(): number {
    return this.log.usedBytes;
  }

  get writtenBytes(): number {
    return this.log.writes.writtenBytes + this.checkpoints.writtenBytes;
  }

  nowMs(): number {
    return this.options.nowMs();
  }

  clockOffsetMs(): number {
    return this.clock.offsetMs;
  }

  recordsOf(key: string): DiskRecord[] {
    const indexed = this.log.index.withKey(keyHashOf(key, this.generation));
    return indexed.map((each) => new StoredCopy(this, each));
  }

  named(nameHash: number, scopeHash?: number): DiskRecord[] {
    return this.log.index.withName(nameHash, scopeHash).map((each) => new StoredCopy(this, each));
  }

  heads(): AsyncIterator<readonly DiskBatch[], void> {
    return walkHeads(this);
  }

  write(write: DiskWrite): void {
    const { head, body, digest, kind } = write;
    const { log, generation } = this;
    const { key, content, loadedAtMs, expiredAtMs } = head;
    const text = this.codec.encode(content);
    const dropFormer = (): void => {
      if (kind !== 'again')
        this.recordsOf(key)
          .find((each) => each.is(key, content.variant))
          ?.remove();
    };
    if (!this.admission.takes(write, key.length + text.length + body.length, log.fullness))
      return dropFormer();
    const offsetMs = this.clockOffsetMs();
    const dates = {
      loadedAtMs: loadedAtMs + offsetMs,
      expiredAtMs: expiredAtMs === undefined ? undefined : expiredAtMs + offsetMs,
    };
    const isHeadOnly = kind === 'head';
    const bytes = log.isBehind ? undefined : encodeHead({ ...head, ...dates, text }, body);
    const sizeBytes = (bytes?.length ?? 0) + (isHeadOnly ? 0 : body.length);
    if (!bytes || !log.makeRoom(sizeBytes)) {
      this.counts.shed += Number(kind !== 'again');
      return dropFormer();
    }
    const listing = {
      sizeBytes,
      isHeadOnly,
      keyHash: keyHashOf(key, generation),
      variantHash: variantHashOf(key, content.variant, generation),
      versionHash: versionHashOf(content.version, generation),
      digest,
    };
    log.append(generation, listing, bytes, isHeadOnly ? undefined : body);
    if (kind === 'again') return;
    this.counts.admittedBytes += sizeBytes;
    this.admission.onAdmitted(sizeBytes);
  }

  erase(places: readonly Place[]): void {
    for (const { segment, ordinal } of places) {
      this.hasUnsyncedErasures = true;
      if (this.log.isBehind) this.isCheckpointDue = true;
      else this.log.writes.erase(segment, segment.offsetOf(ordinal));
    }
  }

  erased(): Promise<void> | undefined {
    return this.log.writes.erased();
  }

  carryInvalidations(latest: () => KeptInvalidations): KeptInvalidations | undefined {
    const { invalidations, clocks } = this.inherited ?? {};
    this.inherited = undefined;
    this.latestInvalidations = latest;
    if (!invalidations || !clocks) return undefined;
    const { digests, agesMs, lostAgeMs } = invalidations;
    const stoppedMs = Math.max(0, this.clock.read().diskMs - clocks.diskMs);
    return {
      digests,
      agesMs: agesMs.map((ageMs) => ageMs + stoppedMs),
      lostAgeMs: lostAgeMs === undefined ? undefined : lostAgeMs + stoppedMs,
    };
  }

  expireAll(): void {
    for (const segment of this.log.segments) segment.expireAll();
    this.isCheckpointDue = true;
  }

  checkpoint(position: string): void {
    this.position = position;
    this.isCheckpointDue = true;
  }

  clear(position: string): void {
    this.position = position;
    this.stepsToLoad++;
    this.loaded = this.loaded.then(() => {
      this.log.clear();
      this.generation = Math.floor(this.options.random() * 2 ** 31);
      this.isCheckpointDue = true;
      this.noted.atMs = -Infinity;
      this.stepsToLoad--;
    });
  }

  onDamaged(): void {
    this.report('damage');
  }

  tick(seen: string | undefined, heardUntilMs?: number): void {
    this.seen = seen;
    if (heardUntilMs !== undefined) this.heardUntilMs = heardUntilMs + this.clock.offsetMs;
    this.reads.tick();
    this.log.writes.tick();
    if (this.isLoaded) this.log.tick();
    if (this.notes || seen === undefined || !this.isLoaded) return;
    const sinceMs = this.nowMs() - this.noted.atMs;
    const waitMs = seen === this.noted.position ? ALIVE_EVERY_MS : SEEN_WITHIN_MS;
    if (sinceMs < (this.isCheckpointDue ? RETRY_MS : waitMs)) return;
    this.notes = this.writeNotes(seen).finally(() => (this.notes = undefined));
  }

  async close(): Promise<void> {
    await Promise.all([this.loaded, this.notes]);
    const { seen } = this;
    const wasInUse = this.isLoaded && seen !== undefined;
    this.isClosed = true;
    await this.log.close();
    this.isCheckpointDue = true;
    if (wasInUse) await this.writeNotes(seen);
  }

  private async writeNotes(seen: string): Promise<void> {
    const { generation, log, isCheckpointDue, heardUntilMs, hasUnsyncedErasures } = this;
    this.noted = { position: seen, atMs: this.nowMs() };
    this.isCheckpointDue = this.hasUnsyncedErasures = false;
    // Taken at once, so that the position and the states belong together.
    const checkpoint = isCheckpointDue && {
      generation,
      position: this.position!,
      nextSegment: log.nextId,
      segments: log.segments.map(({ id, count, isOpen }): [number, number, boolean] => [
        id,
        count,
        isOpen,
      ]),
      states: log.segments.map(({ states, count }) => states.slice(0, statesBytesOf(count))),
    };
    try {
      // The room for these files may be that of segments which are still to be deleted.
      await log.writes.run(() => Promise.resolve());
      await log.writes.deleteFile();
      // No one is asked again for the invalidations before `heardUntilMs`, so they must outlast a loss of power.
      if (hasUnsyncedErasures) await log.writes.drain();
      if (checkpoint) await this.checkpoints.write(checkpoint);
      await this.checkpoints.writeLastSeen({
        generation,
        position: seen,
        atMs: heardUntilMs,
        clocks: this.clock.read(),
        invalidations: this.isClosed ? this.latestInvalidations?.() : undefined,
      });
    } catch (error) {
      this.isCheckpointDue ||= isCheckpointDue;
      this.report('write', error);
    }
  }

  private report(trouble: DiskTrouble, error?: unknown): void {
    this.counts.errors++;
    this.options.onTrouble(trouble, error);
  }
}
