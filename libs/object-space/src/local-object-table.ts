import { NO_BYTES, ownBytes } from '@covey/bytes';
import { HashIndex, NodeNumbers, RecordTable, type RecordPlace } from '@covey/tables';
import { Entry, ENTRY_FIELD_BYTES, type EntryOwner } from './entry.ts';
import { isPartKey } from './keys.ts';
import type { ContentCodec } from './loader.ts';
import { nameHashOf, type Naming } from './naming.ts';

/** A larger body has a buffer of its own, so that it is never moved. */
const MAX_INLINE_BYTES = 16 * 1024;
/** What V8 and the allocator take for such a buffer. */
const BUFFER_BYTES = 360;
/**
 * Closing the gaps among inline bodies makes about eight times their size in garbage. So smaller bodies get buffers too, from
 * the size where a buffer takes about as much as its gap would, as long as the collector has no more than so many to visit.
 * A hit on a body that is seldom read pays for that with two misses in the processor's cache.
 */
const [MIN_BUFFERED_BYTES, MAX_BUFFERS] = [4096, 65_536];
const BODIES_PER_PAGE = 1024;

/** The LOT: the copies that this node holds, by key and by name, and the bytes they take. */
export class LocalObjectTable implements EntryOwner {
  sizeBytes = 0;
  readonly nodes = new NodeNumbers();
  readonly ownNumber: number;
  private readonly records: RecordTable<Entry>;
  private readonly byName = new HashIndex();
  private readonly largeBodies: ((Uint8Array | undefined)[] | undefined)[] = [];
  private buffers = 0;

  constructor(
    readonly nodeId: string,
    readonly codec: ContentCodec,
    private readonly naming: Naming,
    seed: number,
  ) {
    this.ownNumber = this.nodes.numberOf(nodeId);
    this.records = new RecordTable(ENTRY_FIELD_BYTES, seed, (place) => this.viewOf(place));
  }

  /** What a copy takes here beyond its key, its encoded content and its body. */
  static overheadFor(bodyBytes: number): number {
    const rowBytes = RecordTable.OVERHEAD_BYTES + ENTRY_FIELD_BYTES + HashIndex.ROW_BYTES;
    return rowBytes + (bodyBytes > MAX_INLINE_BYTES ? BUFFER_BYTES : 0);
  }

  get count(): number {
    return this.records.count;
  }

  hashOf(key: string): number {
    return this.records.hashOf(key);
  }

  has(key: string): boolean {
    return this.records.has(key);
  }

  /** The newest copy under a key. */
  first(key: string): Entry | undefined {
    return this.records.first(key);
  }

  /** The next older copy under the key of one that is held: another variant of the object. */
  next(entry: Entry): Entry | undefined {
    return this.records.next(entry);
  }

  all(key: string): Entry[] {
    const entries: Entry[] = [];
    for (let entry = this.records.first(key); entry; entry = this.records.next(entry))
      entries.push(entry);
    return entries;
  }

  at(row: number): Entry {
    return this.records.at(row);
  }

  withId(id: number): Entry | undefined {
    return this.records.withId(id);
  }

  /** The copies with this name in normal form, in any scope, and a few whose names have the same hash. */
  *named(nameHash: number): Generator<Entry, void> {
    for (const row of this.byName.all(nameHash)) {
      const entry = this.records.inRow(row);
      if (entry) yield entry;
    }
  }

  /** May be paused while the table changes. */
  entries(): Generator<Entry, void> {
    return this.records.records();
  }

  /** `text` is the encoded content, and the caller initialises the entry. The simulator's bodies have a length and no bytes. */
  add(key: string, text: string, body: Uint8Array, sizeBytes: number): Entry {
    const hasBytes = ArrayBuffer.isView(body);
    const maxInlineBytes = this.buffers < MAX_BUFFERS ? MIN_BUFFERED_BYTES - 1 : MAX_INLINE_BYTES;
    const isInline = hasBytes && body.length <= maxInlineBytes;
    const row = this.records.add(key, text, isInline ? body : NO_BYTES);
    if (!isInline) this.setLargeBody(row, hasBytes ? ownBytes(body) : body);
    if (isPartKey(key)) this.byName.skip(row);
    else this.byName.add(row, nameHashOf(this.naming, key));
    this.sizeBytes += sizeBytes;
    return this.records.at(row, key);
  }

  remove(entry: Entry): void {
    this.sizeBytes -= entry.sizeBytes;
    this.byName.remove(entry.row);
    if (this.largeBodyOf(entry.row)) this.setLargeBody(entry.row, undefined);
    this.records.remove(entry);
  }

  private viewOf(place: RecordPlace): Entry {
    return new Entry(place, this, this.largeBodyOf(place.row));
  }

  private largeBodyOf(row: number): Uint8Array | undefined {
    return this.largeBodies[Math.floor(row / BODIES_PER_PAGE)]?.[row % BODIES_PER_PAGE];
  }

  private setLargeBody(row: number, body: Uint8Array | undefined): void {
    const page = (this.largeBodies[Math.floor(row / BODIES_PER_PAGE)] ??= new Array<undefined>(
      BODIES_PER_PAGE,
    ).fill(undefined));
    page[row % BODIES_PER_PAGE] = body;
    this.buffers += body ? 1 : -1;
  }
}
