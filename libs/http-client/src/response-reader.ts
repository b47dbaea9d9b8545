import { hasNoContent } from '@covey/http-server';
import { parseHead, parseTrailers, type ResponseStart } from './response-head.ts';

const [CR, LF] = [13, 10];
/** Text is decoded a little at a time, since what follows it is mostly a body. */
const DECODED_BYTES = 768;
const MAX_SIZE_LINE_BYTES = 16 * 1024;
const EMPTY_LINE = /\n\r?\n/g;
const SIZE_LINE = /^[ \t]*0*([\da-f]{1,12})[ \t]*(?:;[^\r\n]*)?\r?\n$/i;

export interface ResponseListener {
  /** A 1xx response. The final one is still to come. */
  onInterim(head: ResponseStart): void;
  onHead(head: ResponseStart): void;
  /** A piece of the body, as positions in the buffer that was pushed. */
  onBytes(start: number, end: number): void;
  onEnd(trailers: readonly string[] | undefined): void;
}

type State = 'idle' | 'head' | 'body' | 'until-close' | 'size' | 'chunk' | 'chunk-end' | 'trailers';

/** Reads one response for each request, as leniently as nginx, unless its length is in doubt. */
export class ResponseReader {
  private state: State = 'idle';
  private wantsBody = true;
  private remainingBytes = 0;
  /** The start of a head, a line or the trailers. */
  private text = '';
  /** The last two characters before the next read, where an empty line may have begun. */
  private tail = '';

  constructor(
    private readonly listener: ResponseListener,
    private readonly maxHeadBytes: number,
  ) {}

  /** Whether only the connection's end can end the body. */
  get endsWithClose(): boolean {
    return this.state === 'until-close';
  }

  expect(wantsBody: boolean): void {
    this.state = 'head';
    this.wantsBody = wantsBody;
  }

  /** Gives how many bytes belonged to the response. Throws if they are malformed. */
  push(buffer: Buffer, end: number): number {
    let position = 0;
    while (position < end) {
      switch (this.state) {
        case 'idle':
          return position;
        case 'head':
        case 'trailers':
          position = this.takeLines(buffer, position, end);
          break;
        case 'size':
        case 'chunk-end':
          position = this.takeLine(buffer, position, end);
          break;
        default:
          position = this.takeBytes(position, end);
      }
    }
    return position;
  }

  private takeBytes(start: number, end: number): number {
    end = Math.min(end, start + this.remainingBytes);
    this.remainingBytes -= end - start;
    this.listener.onBytes(start, end);
    if (this.remainingBytes > 0) return end;
    if (this.state === 'chunk') this.state = 'chunk-end';
    else this.finish(undefined);
    return end;
  }

  /** Takes text up to and including an empty line. */
  private takeLines(buffer: Buffer, start: number, end: number): number {
    const isHead = this.state === 'head';
    if (isHead && this.text === '' && (buffer[start] === CR || buffer[start] === LF))
      return start + 1;
    const piece = buffer.toString('latin1', start, Math.min(end, start + DECODED_BYTES));
    const searched = this.tail + piece;
    EMPTY_LINE.lastIndex = 0;
    const ended = EMPTY_LINE.test(searched);
    const takenBytes = ended ? EMPTY_LINE.lastIndex - this.tail.length : piece.length;
    const text = this.text + piece.slice(0, takenBytes);
    if (text.length > this.maxHeadBytes) {
      const part = isHead ? 'head is' : 'trailers are';
      throw new Error(`the response's ${part} over the limit of ${this.maxHeadBytes / 1024} KiB`);
    }
    // A server that speaks another protocol may never send an empty line.
    if (!ended && isHead && this.text.length < 5 && !'HTTP/'.startsWith(text.slice(0, 5)))
      throw new Error('the answer is not HTTP/1.1 or HTTP/1.0');
    this.text = ended ? '' : text;
    this.tail = ended ? '' : searched.slice(-2);
    if (ended && isHead) this.onHead(parseHead(text));
    else if (ended) this.finish(text.length > 2 ? parseTrailers(text) : undefined);
    return start + takenBytes;
  }

  private takeLine(buffer: Buffer, start: number, end: number): number {
    let position = start;
    while (position < end && buffer[position++] !== LF);
    const line = this.text + buffer.toString('latin1', start, position);
    const ended = buffer[position - 1] === LF;
    if (this.state === 'chunk-end' && line !== '\r\n' && line !== '\n' && line !== '\r')
      throw new Error('a chunk is longer than it said');
    if (line.length > MAX_SIZE_LINE_BYTES) throw new Error("a chunk's size line does not end");
    this.text = ended ? '' : line;
    if (ended && this.state === 'size') this.onSizeLine(line);
    else if (ended) this.state = 'size';
    return position;
  }

  private onSizeLine(line: string): void {
    const size = SIZE_LINE.exec(line)?.[1];
    if (size === undefined) throw new Error('a chunk has no size');
    this.remainingBytes = parseInt(size, 16);
    this.state = this.remainingBytes === 0 ? 'trailers' : 'chunk';
    if (this.state === 'trailers') this.tail = '\n';
  }

  /** RFC 9112, 6.3. */
  private onHead(head: ResponseStart): void {
    const { status, length, chunked } = head;
    if (status === 101) throw new Error('the server switched protocols unasked');
    if (status < 200) return this.listener.onInterim(head);
    // The body that such a 204 announces may follow after all.
    if (status === 204 && (chunked || length)) head.closes = true;
    this.listener.onHead(head);
    if (!this.wantsBody || hasNoContent(status) || length === 0) return this.finish(undefined);
    this.remainingBytes = length ?? Infinity;
    if (chunked) this.state = 'size';
    else this.state = length === undefined ? 'until-close' : 'body';
  }

  private finish(trailers: readonly string[] | undefined): void {
    this.state = 'idle';
    this.listener.onEnd(trailers);
  }
}
