import type { ContentCodec, DiskHead, DiskRecord } from '@covey/object-space';
import { NO_ROW, seededHash } from '@covey/tables';
import type { Indexed, Place } from './disk-index.ts';
import type { ReadQueue } from './read-queue.ts';
import {
  decodeHead,
  headBytesIn,
  HEADER_BYTES,
  matchesSums,
  PIECE_BYTES,
  type ReadHead,
} from './record-format.ts';
import type { SegmentLog } from './segment-log.ts';
import { EXPIRED, stateIn } from './segment.ts';

/** Most heads fit in this. */
const HEAD_GUESS_BYTES = 2048;
/** A copy that seems to have been loaded this far in the future was dated by a clock that has been set back. */
const CLOCK_SLACK_MS = 1000;

export const keyHashOf = (key: string, generation: number): number => seededHash(key, generation);
export const variantHashOf = (key: string, variant: string, generation: number): number =>
  seededHash(variant, seededHash(key, ~generation));
export const versionHashOf = seededHash;

export interface CopyOwner {
  readonly log: SegmentLog;
  readonly reads: ReadQueue;
  readonly codec: ContentCodec;
  nowMs(): number;
  /** What to add to a time on the node's clock to get the time on the disk's. */
  clockOffsetMs(): number;
  onDamaged(): void;
  erase(places: readonly Place[]): void;
}

/** A copy in the log. A read that finds it damaged removes it. */
export class StoredCopy implements DiskRecord {
  constructor(
    private readonly owner: CopyOwner,
    private readonly indexed: Indexed,
  ) {}

  get isLive(): boolean {
    return this.row !== NO_ROW;
  }

  get isExpired(): boolean {
    const { segment, ordinal } = this.indexed.head;
    return (stateIn(segment.states, ordinal) & EXPIRED) !== 0;
  }

  get isOld(): boolean {
    return this.owner.log.isOld(this.indexed.body.segment);
  }

  get isInherited(): boolean {
    return this.indexed.head.segment.isInherited;
  }

  get sizeBytes(): number {
    return sizeOf(this.indexed.body);
  }

  is(key: string, variant: string): boolean {
    return this.indexed.variantHash === variantHashOf(key, variant, this.generation);
  }

  hasVersion(version: string): boolean {
    return this.indexed.versionHash === versionHashOf(version, this.generation);
  }

  async readHead(): Promise<DiskHead | undefined> {
    return this.toDiskHead(await this.headAt(this.indexed.head));
  }

  /** For a walk, which has read the bytes already. */
  headIn(bytes: Buffer): DiskHead | undefined {
    return this.toDiskHead(this.decode(bytes, this.indexed.head));
  }

  async read(): Promise<{ head: DiskHead; body: Uint8Array } | undefined> {
    const { head: headPlace, body: bodyPlace } = this.indexed;
    const bytes = await this.bytesAt(bodyPlace, 0, sizeOf(bodyPlace));
    const first = bytes && this.decode(bytes, bodyPlace);
    const latest = first && (headPlace === bodyPlace ? first : await this.headAt(headPlace));
    if (!latest) return undefined;
    const body = bytes.subarray(first.headBytes);
    if (body.length !== latest.bodyBytes || !matchesSums(latest, body, 0)) return this.damaged();
    const head = this.toDiskHead(latest);
    return head && { head, body };
  }

  async readPiece(from: number, to: number): Promise<Uint8Array | undefined> {
    const place = this.indexed.body;
    const head = await this.headAt(place);
    if (!head) return undefined;
    const start = from - (from % PIECE_BYTES);
    const end = Math.min(Math.ceil(to / PIECE_BYTES) * PIECE_BYTES, head.bodyBytes);
    const bytes = await this.bytesAt(place, head.headBytes + start, end - start);
    if (!bytes) return undefined;
    return matchesSums(head, bytes, start)
      ? bytes.subarray(from - start, to - start)
      : this.damaged();
  }

  pin(): (() => void) | undefined {
    return this.isLive ? this.owner.log.pin(this.indexed.body) : undefined;
  }

  expire(): void {
    const { segment, ordinal } = this.indexed.head;
    segment.mark(ordinal, EXPIRED);
  }

  remove(): void {
    this.owner.log.index.remove(this.row);
  }

  erase(): void {
    this.owner.erase(this.owner.log.index.remove(this.row));
  }

  private get row(): number {
    const { segment, ordinal } = this.indexed.head;
    return segment.rows[ordinal]!;
  }

  private get generation(): number {
    return this.indexed.head.segment.generation;
  }

  private async headAt(place: Place): Promise<ReadHead | undefined> {
    const sizeBytes = sizeOf(place);
    let bytes = await this.bytesAt(place, 0, Math.min(sizeBytes, HEAD_GUESS_BYTES));
    const headBytes = bytes && bytes.length >= HEADER_BYTES ? headBytesIn(bytes) : 0;
    if (headBytes > HEAD_GUESS_BYTES && headBytes <= sizeBytes)
      bytes = await this.bytesAt(place, 0, headBytes);
    return bytes && this.decode(bytes, place);
  }

  private async bytesAt(
    { segment, ordinal }: Place,
    from: number,
    length: number,
  ): Promise<Buffer | undefined> {
    const offset = segment.offsetOf(ordinal);
    const queued = segment.unwritten.get(offset);
    if (queued) return Buffer.concat(queued, from + length).subarray(from);
    const bytes = await this.owner.reads.read(segment, offset + from, length);
    if (bytes === 'late') return undefined;
    if (bytes === 'failed') return void this.remove();
    return bytes.length === length ? bytes : this.damaged();
  }

  private decode(bytes: Buffer, { segment, ordinal }: Place): ReadHead | undefined {
    return decodeHead(bytes, segment.addressOf(ordinal)) ?? this.damaged();
  }

  private toDiskHead(read: ReadHead | undefined): DiskHead | undefined {
    if (!read || read.isErased) return read && void this.remove();
    const { owner } = this;
    const [nowMs, offsetMs] = [owner.nowMs(), owner.clockOffsetMs()];
    const loadedAtMs = read.loadedAtMs - offsetMs;
    const expiredAtMs =
      loadedAtMs > nowMs + CLOCK_SLACK_MS ? nowMs : (read.expiredAtMs ?? NaN) - offsetMs;
    return {
      key: read.key,
      content: owner.codec.decode(read.text),
      loadedAtMs: Math.min(loadedAtMs, nowMs),
      expiredAtMs: Number.isNaN(expiredAtMs) ? undefined : Math.min(expiredAtMs, nowMs),
      position: read.position,
      bodyBytes: read.bodyBytes,
    };
  }

  private damaged(): undefined {
    if (this.isLive) this.owner.onDamaged();
    return void this.remove();
  }
}

const sizeOf = ({ segment, ordinal }: Place): number => segment.sizeOf(ordinal);
