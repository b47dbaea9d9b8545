import { NO_ROW } from '@covey/tables';
import { inPages, type DiskFile } from './files.ts';
import {
  checksumOf,
  LISTING_BYTES,
  writeListing,
  type Listing,
  type RecordAddress,
} from './record-format.ts';

/** Bounds the work of reclaiming one segment, which is done in one go. */
export const MAX_RECORDS = 16 * 1024;
/** After a summary's listings: how many they are, and their checksum. */
export const FOOTER_BYTES = 8;
/** A record's state takes two bits. */
export const [LIVE, EXPIRED, REMOVED] = [0, 1, 2];
export const statesBytesOf = (records: number): number => Math.ceil(records / 4);
export const stateIn = (states: Uint8Array, ordinal: number): number =>
  (states[ordinal >> 2]! >> (2 * (ordinal & 3))) & 3;

const NAME = /^segment-(\d{10})\.covey$/;
export const segmentName = (id: number): string => `segment-${String(id).padStart(10, '0')}.covey`;
export const segmentIdIn = (name: string): number | undefined =>
  NAME.test(name) ? Number(NAME.exec(name)![1]) : undefined;

/** One file of the log: records, written in order, and then a summary of them. */
export class Segment {
  /** What the three arrays take for a record. */
  static readonly RECORD_BYTES = 8.25;
  file: DiskFile | undefined;
  /** An earlier process wrote it. */
  isInherited = false;
  count = 0;
  /** The size of the file, once all that is queued for it has been written. */
  fileBytes = 0;
  /** How many bytes the log had taken when this segment was begun. */
  startsAtBytes = 0;
  pins = 0;
  /** What it counts for while it is pinned. */
  pinnedBytes = 0;
  /** By ordinal: the record's row in the index, or none once it is removed. */
  rows: Int32Array;
  states: Uint8Array;
  /** The records that are queued, by their offset. */
  readonly unwritten = new Map<number, readonly Uint8Array[]>();
  /** One more than there are records. */
  private offsets: Uint32Array;
  /** Until the segment is closed. */
  private listings: Buffer | undefined;

  constructor(
    readonly id: number,
    readonly generation: number,
    capacity = MAX_RECORDS,
  ) {
    this.rows = new Int32Array(capacity);
    this.offsets = new Uint32Array(capacity + 1);
    this.states = new Uint8Array(statesBytesOf(capacity));
  }

  get isOpen(): boolean {
    return this.listings !== undefined;
  }

  /** What it takes of the file system, with room for a summary that is still to come. */
  get footprintBytes(): number {
    return inPages(this.fileBytes + (this.isOpen ? this.count * LISTING_BYTES + FOOTER_BYTES : 0));
  }

  open(): this {
    this.listings = Buffer.allocUnsafe(this.rows.length * LISTING_BYTES + FOOTER_BYTES);
    return this;
  }

  addressOf(ordinal: number): RecordAddress {
    return { generation: this.generation, segment: this.id, offset: this.offsets[ordinal]! };
  }

  offsetOf(ordinal: number): number {
    return this.offsets[ordinal]!;
  }

  sizeOf(ordinal: number): number {
    return this.offsets[ordinal + 1]! - this.offsets[ordinal]!;
  }

  /** Gives the record's ordinal. */
  add(listing: Listing): number {
    const ordinal = this.count++;
    this.rows[ordinal] = NO_ROW;
    this.offsets[ordinal + 1] = this.offsets[ordinal]! + listing.sizeBytes;
    this.fileBytes = Math.max(this.fileBytes, this.offsets[ordinal + 1]!);
    if (this.listings) writeListing(this.listings, ordinal * LISTING_BYTES, listing);
    return ordinal;
  }

  /** States are only ever added to. */
  mark(ordinal: number, state: number): void {
    this.states[ordinal >> 2]! |= state << (2 * (ordinal & 3));
  }

  expireAll(): void {
    for (let i = 0; i < this.count >> 2; i++) this.states[i]! |= 0b01010101;
    for (let ordinal = this.count & ~3; ordinal < this.count; ordinal++)
      this.mark(ordinal, EXPIRED);
  }

  /** Gives the summary, and where it belongs in the file. */
  close(): { offset: number; summary: Buffer } {
    const { count, fileBytes: offset } = this;
    const listedBytes = count * LISTING_BYTES;
    const summary = this.listings!.subarray(0, listedBytes + FOOTER_BYTES);
    const address = { generation: this.generation, segment: this.id, offset };
    summary.writeUInt32LE(count, listedBytes);
    summary.writeUInt32LE(checksumOf(summary.subarray(0, -4), address), listedBytes + 4);
    this.listings = undefined;
    this.fileBytes += summary.length;
    this.rows = this.rows.slice(0, count);
    this.offsets = this.offsets.slice(0, count + 1);
    this.states = this.states.slice(0, statesBytesOf(count));
    return { offset, summary };
  }
}
