/** The records of FastCGI 1.0, for one request on a connection. */
export const [BEGIN_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR] = [1, 3, 4, 5, 6, 7];

const [VERSION, REQUEST_ID, HEADER_BYTES, MAX_CONTENT_BYTES] = [1, 1, 8, 65_535];
/** The role of a responder, and no flag, so the application closes the connection afterwards. */
const BEGIN = Uint8Array.of(0, 1, 0, 0, 0, 0, 0, 0);

export function recordOf(type: number, content: Uint8Array = Buffer.alloc(0)): Uint8Array[] {
  const { length } = content;
  return [Uint8Array.of(VERSION, type, 0, REQUEST_ID, length >> 8, length & 255, 0, 0), content];
}

/** Nothing for no bytes, since an empty record ends a stream. */
export function stdinOf(bytes: Uint8Array): Buffer {
  const pieces: Uint8Array[] = [];
  for (let start = 0; start < bytes.length; start += MAX_CONTENT_BYTES)
    pieces.push(...recordOf(STDIN, bytes.subarray(start, start + MAX_CONTENT_BYTES)));
  return Buffer.concat(pieces);
}

/**
 * All that goes before a request's body. One character stands for one byte. PHP reads each record by itself, so
 * this is undefined if a parameter does not fit in one.
 */
export function beginningOf(parameters: Iterable<readonly [string, string]>): Buffer | undefined {
  const contents = [''];
  for (const [name, value] of parameters) {
    const pair = lengthOf(name) + lengthOf(value) + name + value;
    if (pair.length > MAX_CONTENT_BYTES) return undefined;
    if (contents.at(-1)!.length + pair.length > MAX_CONTENT_BYTES) contents.push(pair);
    else contents[contents.length - 1] += pair;
  }
  const records = [...contents, ''].flatMap((text) =>
    recordOf(PARAMS, Buffer.from(text, 'latin1')),
  );
  return Buffer.concat([...recordOf(BEGIN_REQUEST, BEGIN), ...records]);
}

function lengthOf({ length }: string): string {
  if (length < 128) return String.fromCharCode(length);
  return String.fromCharCode(
    128 | (length >>> 24),
    (length >> 16) & 255,
    (length >> 8) & 255,
    length & 255,
  );
}

/** Takes an application's bytes in any pieces, and hands on what the records hold as it arrives. */
export class RecordReader {
  /** Set once END_REQUEST is whole: 0 if the request was carried out, or else why it was turned down. */
  protocolStatus: number | undefined;
  private readonly header = Buffer.alloc(HEADER_BYTES);
  private headerBytes = 0;
  private contentLeft = 0;
  private paddingLeft = 0;
  private ending: number[] = [];

  constructor(private readonly onContent: (type: number, bytes: Buffer) => void) {}

  /** Throws if the bytes are not FastCGI. Those after the request's end are ignored. */
  push(bytes: Buffer): void {
    for (let at = 0; at < bytes.length && this.protocolStatus === undefined;) {
      if (this.headerBytes < HEADER_BYTES) {
        this.header[this.headerBytes++] = bytes[at++]!;
        if (this.headerBytes < HEADER_BYTES) continue;
        this.beginRecord();
      }
      const content = bytes.subarray(at, at + this.contentLeft);
      this.contentLeft -= content.length;
      at += content.length;
      if (content.length > 0) this.take(content);
      const padding = Math.min(this.paddingLeft, bytes.length - at);
      this.paddingLeft -= padding;
      at += padding;
      if (this.contentLeft + this.paddingLeft === 0) this.headerBytes = 0;
    }
  }

  private beginRecord(): void {
    const { header } = this;
    const type = header[1]!;
    this.contentLeft = header.readUInt16BE(4);
    this.paddingLeft = header[6]!;
    const isKnown =
      type === STDOUT || type === STDERR || (type === END_REQUEST && this.contentLeft === 8);
    if (header[0] !== VERSION || header.readUInt16BE(2) !== REQUEST_ID || !isKnown)
      throw new Error('the answer is not FastCGI');
  }

  private take(content: Buffer): void {
    const type = this.header[1]!;
    if (type !== END_REQUEST) return this.onContent(type, content);
    this.ending.push(...content);
    if (this.contentLeft === 0) this.protocolStatus = this.ending[4];
  }
}
