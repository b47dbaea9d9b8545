import { Code, ConnectionError } from '../frames.ts';
import { decodeHuffman } from './huffman.ts';
import { STATIC_ENTRIES, STATIC_TABLE } from './static-table.ts';

/** The default of SETTINGS_HEADER_TABLE_SIZE, which Covey keeps. */
const MAX_TABLE_BYTES = 4096;
/** What a field counts as beyond its name and value (RFC 7541, 4.1). */
const FIELD_BYTES = 32;
const MAX_INTEGER_SHIFT = 28;

const malformed = (cause: string) => new ConnectionError(Code.compression, cause);

/** Decodes the header blocks of one connection (RFC 7541). */
export class HpackDecoder {
  /** The dynamic table as name, value, name, value, with the newest last. */
  private readonly table: string[] = [];
  private tableBytes = 0;
  private maxTableBytes = MAX_TABLE_BYTES;
  private at = 0;
  private end = 0;

  constructor(private readonly maxListBytes: number) {}

  /**
   * Gives name, value, name, value, or undefined if they come to more than the limit. Even then the whole block is
   * read, since later blocks refer to its entries. An indexed field is never copied, so the work goes by the block's size.
   */
  decode(bytes: Buffer, start: number, end: number): string[] | undefined {
    const fields: string[] = [];
    let listBytes = 0;
    this.at = start;
    this.end = end;
    while (this.at < end) {
      const first = bytes[this.at]!;
      let name: string;
      let value: string;
      if (first & 0x80) {
        const index = this.integer(bytes, 0x7f);
        name = this.entry(index, 0);
        value = this.entry(index, 1);
      } else if ((first & 0xe0) === 0x20) {
        if (listBytes > 0) throw malformed('a table size update follows a field');
        this.resize(this.integer(bytes, 0x1f));
        continue;
      } else {
        const index = this.integer(bytes, first & 0x40 ? 0x3f : 0x0f);
        name = index === 0 ? this.string(bytes) : this.entry(index, 0);
        value = this.string(bytes);
        if (first & 0x40) this.add(name, value);
      }
      listBytes += name.length + value.length + FIELD_BYTES;
      if (listBytes <= this.maxListBytes) fields.push(name, value);
    }
    return listBytes <= this.maxListBytes ? fields : undefined;
  }

  /** RFC 7541, 2.3.3. */
  private entry(index: number, part: 0 | 1): string {
    if (index > 0 && index <= STATIC_ENTRIES) return STATIC_TABLE[2 * index - 2 + part]!;
    const at = this.table.length - 2 * (index - STATIC_ENTRIES);
    if (index === 0 || at < 0) throw malformed('an index is not in the table');
    return this.table[at + part]!;
  }

  /** RFC 7541, 4.4. An entry that is larger than the table empties it. */
  private add(name: string, value: string): void {
    this.table.push(name, value);
    this.tableBytes += name.length + value.length + FIELD_BYTES;
    this.evict();
  }

  private resize(sizeBytes: number): void {
    if (sizeBytes > MAX_TABLE_BYTES) throw malformed('the table is larger than was allowed');
    this.maxTableBytes = sizeBytes;
    this.evict();
  }

  private evict(): void {
    while (this.tableBytes > this.maxTableBytes)
      this.tableBytes -= this.table.shift()!.length + this.table.shift()!.length + FIELD_BYTES;
  }

  /** RFC 7541, 5.1. */
  private integer(bytes: Buffer, mask: number): number {
    let value = this.byte(bytes) & mask;
    if (value < mask) return value;
    for (let shift = 0; shift <= MAX_INTEGER_SHIFT; shift += 7) {
      const byte = this.byte(bytes);
      value += (byte & 0x7f) * (1 << shift);
      if (byte < 0x80) return value;
    }
    throw malformed('an integer is too long');
  }

  private byte(bytes: Buffer): number {
    if (this.at >= this.end) throw malformed('the header block is cut short');
    return bytes[this.at++]!;
  }

  /** RFC 7541, 5.2. */
  private string(bytes: Buffer): string {
    const first = this.at;
    const length = this.integer(bytes, 0x7f);
    const start = this.at;
    if (length > this.end - start) throw malformed('the header block is cut short');
    this.at += length;
    if (bytes[first]! < 0x80) return bytes.toString('latin1', start, this.at);
    const text = decodeHuffman(bytes, start, this.at);
    if (text === undefined) throw malformed('a Huffman code is wrong');
    return text;
  }
}
