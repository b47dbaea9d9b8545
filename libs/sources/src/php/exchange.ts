import type { Socket } from 'node:net';
import {
  Budget,
  discard,
  joinChunks,
  NO_BYTES,
  toStream,
  withEnd,
  type ByteStream,
} from '@covey/bytes';
import type { UpstreamSettings } from '@covey/config';
import { Head } from '@covey/http-cache';
import { ResponseBody, UpstreamFailure, type ResponseStart } from '@covey/http-client';
import { MAX_HEAD_BYTES } from '../origin/upstream.ts';
import { isUpload, type SourceRequest, type SourceResponse } from '../source.ts';
import { endOfHead, parseCgiHead } from './cgi-head.ts';
import { recordOf, RecordReader, STDERR, STDIN, stdinOf } from './records.ts';

/** A script keeps its worker until its output is taken, so this much is taken ahead of a slow client. */
const MAX_AHEAD_BYTES = 1024 * 1024;
const ahead = new Budget(16 * MAX_AHEAD_BYTES);
const MAX_ERROR_BYTES = 16 * 1024;
const END_OF_STDIN = Buffer.concat(recordOf(STDIN));

export interface ExchangeOptions {
  /** The server, as an error names it. */
  readonly name: string;
  readonly timeouts: Pick<UpstreamSettings, 'responseTimeoutMs' | 'bodyTimeoutMs'>;
  readonly onErrorText: (text: string) => void;
}

/** One request to PHP, on a connection of its own. */
export class Exchange {
  readonly response: Promise<SourceResponse>;
  private resolve!: (response: SourceResponse) => void;
  private reject!: (failure: UpstreamFailure) => void;
  private readonly reader = new RecordReader((type, bytes) =>
    type === STDERR ? this.onErrorText(bytes) : this.onOutput(bytes),
  );
  private headText = '';
  private start: ResponseStart | undefined;
  /** What has come of the body with the latest bytes from the socket. */
  private arrived: Buffer[] = [];
  private body: ResponseBody | undefined;
  private bodyBytes = 0;
  private aheadBytes = 0;
  private errorBytes = 0;
  private deadline: NodeJS.Timeout | undefined;
  private stopWatching: (() => void) | undefined;
  private isAnswered = false;
  private isOver = false;

  constructor(
    private readonly socket: Socket,
    private readonly request: SourceRequest,
    beginning: Buffer,
    private readonly options: ExchangeOptions,
  ) {
    this.response = new Promise(
      (resolve, reject) => ([this.resolve, this.reject] = [resolve, reject]),
    );
    socket.on('data', (bytes: Buffer) => this.onData(bytes));
    socket.on('error', (error) => this.fail(error.message));
    socket.on('close', () => this.fail('PHP closed the connection before the script had ended'));
    // Once it has begun, the answer to a request that uploads nothing may serve other clients too.
    this.stopWatching = request.whenGone?.(() => {
      if (!this.start || (isUpload(request) && this.body))
        this.fail('the client has left', 'unwanted');
    });
    if (this.isOver) this.stopWatching?.();
    else
      this.send(beginning).catch(() => this.fail("the request's body was cut short", 'unwanted'));
  }

  private async send(beginning: Buffer): Promise<void> {
    const { socket, request, options } = this;
    if (!request.body) socket.write(Buffer.concat([beginning, END_OF_STDIN]));
    else {
      socket.write(beginning);
      const body = toStream(request.body);
      for (let chunk; !this.isOver && (chunk = await body.read());) {
        if (!this.start)
          this.setDeadline(options.timeouts.bodyTimeoutMs, "PHP took none of the request's body");
        await new Promise((resolve) => socket.write(stdinOf(chunk), resolve));
        if (!this.start) this.setDeadline(0, '');
      }
      if (!this.isOver) socket.write(END_OF_STDIN);
    }
    if (!this.start) this.setDeadline(options.timeouts.responseTimeoutMs, 'no response');
  }

  private onData(bytes: Buffer): void {
    try {
      this.reader.push(bytes);
    } catch (error) {
      return this.fail((error as Error).message, 'failed', true);
    }
    const { start, arrived } = this;
    const { protocolStatus } = this.reader;
    const hasEnded = protocolStatus !== undefined;
    this.arrived = [];
    if (protocolStatus)
      return this.fail(`PHP turned the request down, with status ${protocolStatus}`);
    if (!start)
      return hasEnded ? this.fail('the script sent no header', 'failed', true) : undefined;
    if (hasEnded && this.bodyBytes < (start.length ?? 0) && this.expectsBody(start))
      return this.fail('the body is shorter than its Content-Length', 'failed', true);

    // A script may say its length, send that much, and then go on working.
    const isWhole = hasEnded || !this.expectsBody(start) || this.bodyBytes === start.length;
    if (!this.isAnswered) {
      const { status, head, dated } = start;
      const length = this.expectsBody(start) && isWhole ? this.bodyBytes : start.length;
      const body = !isWhole ? this.openBody() : arrived.length > 0 ? joinChunks(arrived) : NO_BYTES;
      this.isAnswered = true;
      this.resolve({ status, head, extra: Head.EMPTY, dated, length, body });
    }
    if (this.body && arrived.length > 0) {
      const chunk = joinChunks(arrived);
      this.aheadBytes += chunk.length;
      ahead.charge(chunk.length);
      this.body.add(chunk);
    }
    if (isWhole) {
      this.body?.end('whole');
      this.body = undefined;
    }
    if (hasEnded) this.end();
    else if (this.body && (this.aheadBytes > MAX_AHEAD_BYTES || ahead.isSpent)) {
      this.socket.pause();
      this.setDeadline(0, '');
    } else this.awaitBody();
  }

  private onOutput(bytes: Buffer): void {
    if (!this.start) {
      const searchedBytes = this.headText.length;
      this.headText += bytes.toString('latin1');
      const end = endOfHead(this.headText, searchedBytes);
      if ((end || this.headText.length) > MAX_HEAD_BYTES)
        throw new Error("the response's head is too large");
      if (end === 0) return;
      this.start = parseCgiHead(this.headText.slice(0, end));
      this.headText = '';
      bytes = bytes.subarray(end - searchedBytes);
    }
    const allowedBytes = this.expectsBody(this.start) ? (this.start.length ?? Infinity) : 0;
    const taken = bytes.subarray(0, Math.min(bytes.length, allowedBytes - this.bodyBytes));
    this.bodyBytes += taken.length;
    if (taken.length > 0) this.arrived.push(taken);
  }

  private expectsBody({ status }: ResponseStart): boolean {
    return this.request.method !== 'HEAD' && status !== 204 && status !== 304;
  }

  private onErrorText(bytes: Buffer): void {
    const text = bytes
      .subarray(0, Math.max(0, MAX_ERROR_BYTES - this.errorBytes))
      .toString()
      .trim();
    this.errorBytes += bytes.length;
    if (text !== '') this.options.onErrorText(text);
  }

  private openBody(): ByteStream {
    const body = (this.body = new ResponseBody({
      resume: () => {
        this.socket.resume();
        this.awaitBody();
      },
      abort: () => this.fail('the response is not wanted any more', 'unwanted'),
    }));
    const release = (sizeBytes: number): void => {
      const releasedBytes = Math.min(sizeBytes, this.aheadBytes);
      this.aheadBytes -= releasedBytes;
      ahead.release(releasedBytes);
    };
    const read = async (): Promise<Uint8Array | undefined> => {
      const chunk = await body.read();
      release(chunk?.length ?? 0);
      return chunk;
    };
    return withEnd({ read, cancel: () => body.cancel() }, () => release(Infinity));
  }

  private awaitBody(): void {
    this.setDeadline(this.options.timeouts.bodyTimeoutMs, 'nothing more of the body');
  }

  /** 0 is for ever. */
  private setDeadline(timeoutMs: number, failure: string): void {
    clearTimeout(this.deadline);
    if (timeoutMs === 0 || this.isOver) return;
    this.deadline = setTimeout(
      () => this.fail(`${failure} within ${timeoutMs} ms`, 'timeout'),
      timeoutMs,
    );
  }

  private fail(cause: string, code: UpstreamFailure['code'] = 'failed', isMalformed = false): void {
    if (this.isOver) return;
    const failure = new UpstreamFailure(`${this.options.name}: ${cause}`, code, true, isMalformed);
    this.end();
    this.body?.end(failure);
    this.reject(failure);
  }

  private end(): void {
    this.isOver = true;
    clearTimeout(this.deadline);
    this.stopWatching?.();
    this.socket.destroy();
    if (this.request.body) discard(this.request.body);
  }
}
