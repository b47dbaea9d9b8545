import { endToEndFields, filterFields, listOf, toFieldLines, toFieldMap } from '@covey/http-cache';
import { hasNoContent } from '@covey/http-server';

const MAX_TEXT_BYTES = 128 * 1024;
const STATUS_LINE = /HTTP\/1\.1 [1-5]\d\d[^\r\n]*\r\n/y;
const FRAMING_FIELD = /\n(?:content-length|transfer-encoding|connection|keep-alive):/gi;
const LAST_LENGTH = /\nContent-Length: (\d{1,15})\r\n$/y;
const FIELD_LINE = /^([^\s:]+):[ \t]*([^\r\n]*)$/;
const CHUNK_SIZE = /^([\da-f]{1,12})(?:;[^\r\n]*)?$/i;

export interface ResponseHead {
  readonly status: number;
  /** End-to-end fields, without Content-Length. */
  readonly fieldLines: string;
  readonly length: number | undefined;
  /** Whether the connection can take no further request. */
  readonly closes: boolean;
}

export interface ResponseListener {
  onHead(head: ResponseHead): void;
  /** The bytes are good only during the call. */
  onBytes(buffer: Buffer, start: number, end: number): void;
  onEnd(trailers: readonly string[] | undefined): void;
}

/** Reads a node's responses, one for each request. Whatever a node would not write is an error. */
export class ResponseReader {
  private state: 'idle' | 'head' | 'body' | 'size' | 'chunk' | 'chunk-end' | 'trailers' = 'idle';
  private wantsBody = true;
  private remainingBytes = 0;
  /** The start of a head or line that a read cut short. */
  private text = '';
  private trailerLines = '';

  constructor(private readonly listener: ResponseListener) {}

  expect(wantsBody: boolean): void {
    this.state = 'head';
    this.wantsBody = wantsBody;
  }

  push(buffer: Buffer, end: number): void {
    for (let position = 0; position < end;) {
      if (this.state === 'idle') throw new Error('the node sent more than was asked for');
      position =
        this.state === 'body' || this.state === 'chunk'
          ? this.takeBytes(buffer, position, end)
          : this.takeText(buffer, position, end);
    }
  }

  private takeBytes(buffer: Buffer, start: number, end: number): number {
    end = Math.min(end, start + this.remainingBytes);
    this.remainingBytes -= end - start;
    this.listener.onBytes(buffer, start, end);
    if (this.remainingBytes > 0) return end;
    if (this.state === 'chunk') this.state = 'chunk-end';
    else this.finish(undefined);
    return end;
  }

  /** Decodes a little at a time, since what follows the text is mostly a body. */
  private takeText(buffer: Buffer, start: number, end: number): number {
    const ending = this.state === 'head' ? '\r\n\r\n' : '\r\n';
    end = Math.min(end, start + (this.state === 'head' ? 768 : 32));
    const known = this.text.length;
    const text = this.text + buffer.toString('latin1', start, end);
    const at = text.indexOf(ending, Math.max(0, known - ending.length));
    this.text = at < 0 ? text : '';
    if (text.length + this.trailerLines.length > MAX_TEXT_BYTES)
      throw new Error("the node's response has too many fields");
    if (at < 0) return end;
    if (this.state === 'head') this.onHead(text.slice(0, at + 2));
    else this.onLine(text.slice(0, at));
    return start + at + ending.length - known;
  }

  private onHead(text: string): void {
    const head = parseHead(text);
    if (head.status < 200) return;
    this.listener.onHead(head);
    if (!this.wantsBody || hasNoContent(head.status) || head.length === 0)
      return this.finish(undefined);
    this.state = head.length === undefined ? 'size' : 'body';
    this.remainingBytes = head.length ?? 0;
  }

  private onLine(line: string): void {
    if (this.state === 'trailers') {
      if (line === '') return this.finish(fieldsOf(this.trailerLines));
      this.trailerLines += `${line}\r\n`;
    } else if (this.state === 'chunk-end') {
      if (line !== '') throw new Error('a chunk is longer than it said');
      this.state = 'size';
    } else {
      this.remainingBytes = parseInt(CHUNK_SIZE.exec(line)?.[1] ?? '', 16);
      if (Number.isNaN(this.remainingBytes)) throw new Error('a chunk has no size');
      this.state = this.remainingBytes === 0 ? 'trailers' : 'chunk';
    }
  }

  private finish(trailers: readonly string[] | undefined): void {
    this.state = 'idle';
    this.trailerLines = '';
    this.listener.onEnd(trailers);
  }
}

function parseHead(text: string): ResponseHead {
  STATUS_LINE.lastIndex = 0;
  if (!STATUS_LINE.test(text)) throw new Error('the node did not answer in HTTP/1.1');
  const start = STATUS_LINE.lastIndex;
  const status = Number(text.slice(9, 12));
  // A node's fast lane frames with one last line, so the others can pass without being taken apart.
  FRAMING_FIELD.lastIndex = start - 1;
  const framingAt = (LAST_LENGTH.lastIndex = FRAMING_FIELD.exec(text)?.index ?? 0);
  const last = LAST_LENGTH.exec(text);
  if (last) {
    const fieldLines = text.slice(start, framingAt + 1);
    return { status, fieldLines, length: Number(last[1]), closes: false };
  }
  const fields = fieldsOf(text.slice(start));
  const headers = toFieldMap(fields);
  const length = headers.has('transfer-encoding') ? undefined : headers.get('content-length');
  if (length !== undefined && !/^\d{1,15}$/.test(length))
    throw new Error('the length is no number');
  const kept = filterFields(endToEndFields(fields), (name) => name !== 'content-length');
  return {
    status,
    fieldLines: toFieldLines(kept),
    length: length === undefined ? undefined : Number(length),
    closes: listOf(headers.get('connection')?.toLowerCase()).includes('close'),
  };
}

function fieldsOf(lines: string): string[] {
  return lines
    .split('\r\n')
    .slice(0, -1)
    .flatMap((line) => {
      const field = FIELD_LINE.exec(line);
      if (!field) throw new Error('a field is malformed');
      return field.slice(1);
    });
}
