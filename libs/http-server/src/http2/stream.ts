import { discard, isStream, NO_BYTES, toStream, type ByteStream } from '@covey/bytes';
import type { Fields, Head } from '@covey/http-cache';
import type { HttpRequest, HttpResponse } from '../exchange.ts';
import { hasNoContent, LengthCheck } from '../framing.ts';
import type { RequestError } from '../request-rules.ts';
import { Code, MAX_FRAME_BYTES, Type } from './frames.ts';
import { encodeStatus } from './hpack/encoder.ts';
import type { Section } from './request-fields.ts';
import { encodeFields, forHttp2, headerBlockOf } from './response-fields.ts';
import type { Scheduler } from './scheduler.ts';
import type { Upload, UploadOwner } from './upload.ts';

/** curl drops a response that a reset follows at once. So an unwanted body is read away for this long before the reset. */
const LINGER_MS = 2000;

/** The connection, as a stream sees it. */
export interface StreamOwner {
  readonly uploadCount: number;
  /** `code` is given if the client has to be told by RST_STREAM. */
  onStreamEnd(stream: Stream, code: Code | undefined): void;
  onError(error: unknown): void;
}

/** One request and its response (RFC 9113, 5.1 and 8.1). */
export class Stream implements UploadOwner {
  urgency: number;
  /** Unset for a request that ended with its head. */
  upload: Upload | undefined = undefined;
  isRequestWhole = true;
  isOver = false;
  /** Whether it is in the scheduler's queue. */
  isQueued = false;
  /** For how long it has been waiting for the client. */
  stalledMs = 0;
  private progress: 'awaited' | 'head' | 'body' | 'sent' = 'awaited';
  private block = '';
  /** What is being sent, from `sentBytes` on, and what may come after it. */
  private chunk: Uint8Array | undefined = undefined;
  private sentBytes = 0;
  private source: ByteStream | undefined = undefined;
  private check: LengthCheck | undefined = undefined;
  private trailers: Fields | undefined = undefined;
  private lingering: NodeJS.Timeout | undefined = undefined;
  private wasReset = false;
  private goneListeners: (() => void)[] | undefined = undefined;

  constructor(
    private readonly owner: StreamOwner,
    private readonly scheduler: Scheduler,
    readonly id: number,
    readonly section: Section,
    private readonly target: string,
    readonly refusal: RequestError | undefined,
    /** How many bytes of the body the client will take. It may be negative (RFC 9113, 6.9.2). */
    public windowBytes: number,
  ) {
    this.urgency = section.urgency;
  }

  get siblings(): number {
    return this.owner.uploadCount;
  }

  /** The size of the chunk that it keeps alive while it waits to send. */
  get heldBytes(): number {
    return this.chunk?.length ?? 0;
  }

  /** Whether it has a frame that its window and the connection's allow. */
  get canSend(): boolean {
    if (this.progress === 'head') return true;
    if (this.progress !== 'body' || !this.chunk) return false;
    return this.chunk.length === 0 || (this.windowBytes > 0 && this.scheduler.windowBytes > 0);
  }

  /** Whether only the client can take it further. */
  get awaitsClient(): boolean {
    if (this.progress === 'sent' || this.upload?.isAwaited) return true;
    return this.heldBytes > 0 && !this.canSend;
  }

  requestFrom(remoteAddress: string): HttpRequest {
    const { method, host, fields, headers } = this.section;
    return {
      method,
      target: this.target,
      host,
      fields,
      headers,
      remoteAddress,
      secure: true,
      httpVersion: '2.0',
      body: this.upload,
      whenGone: (listener) => this.whenGone(listener),
      upgrade: false,
      sendInterim: (status, head) => this.sendInterim(status, head),
    };
  }

  respond(given: HttpResponse): void {
    if (this.isOver) return discard(given.body);
    const response = forHttp2(given);
    const { status, length, body } = response;
    if (this.section.method === 'HEAD' || hasNoContent(status) || status === 205) discard(body);
    else if (!isStream(body) && body.length === (length ?? body.length))
      this.chunk = body.length > 0 ? body : undefined;
    else [this.source, this.check] = [toStream(body), new LengthCheck(length)];
    this.block = headerBlockOf(response);
    this.progress = 'head';
    this.scheduler.offer(this);
  }

  /** Its turn: the head if that is due, and one frame of the body. */
  send(): void {
    const { writer } = this.scheduler;
    this.stalledMs = 0;
    if (this.progress === 'head') {
      const hasBody = this.chunk !== undefined || this.source !== undefined;
      writer.headers(this.id, this.block, !hasBody);
      this.block = '';
      this.progress = 'body';
      if (!hasBody) return this.onSent();
      if (this.source) return this.readOn(this.source);
      if (!this.canSend) return;
    }
    if (this.trailers) {
      writer.headers(this.id, encodeFields(this.trailers), true);
      return this.onSent();
    }
    const [chunk, start] = [this.chunk!, this.sentBytes];
    const allowedBytes = Math.min(MAX_FRAME_BYTES, this.windowBytes, this.scheduler.windowBytes);
    const sizeBytes = Math.min(chunk.length - start, Math.max(0, allowedBytes));
    const isChunkSent = start + sizeBytes === chunk.length;
    const piece = sizeBytes === chunk.length ? chunk : chunk.subarray(start, start + sizeBytes);
    writer.data(this.id, piece, isChunkSent && !this.source);
    this.sentBytes += sizeBytes;
    this.windowBytes -= sizeBytes;
    this.scheduler.onDataSent(sizeBytes);
    if (!isChunkSent) return;
    if (!this.source) return this.onSent();
    this.source.recycle?.(chunk);
    this.readOn(this.source);
  }

  /** Takes END_STREAM from the client. */
  endRequest(trailers?: Fields): Code | undefined {
    const error = this.upload!.end(trailers);
    this.isRequestWhole = true;
    if (error === undefined && this.progress === 'sent') this.end(undefined, false);
    return error;
  }

  sendContinue(): void {
    if (this.progress === 'awaited' && !this.isOver)
      this.scheduler.writer.headers(this.id, encodeStatus(100), false);
  }

  openWindow(sizeBytes: number): void {
    if (!this.isOver) this.scheduler.writer.control(Type.windowUpdate, 0, this.id, [sizeBytes]);
  }

  onUploadUnwanted(): void {
    if (this.progress !== 'sent' || this.isOver) return;
    this.lingering ??= setTimeout(() => this.end(Code.none, false), LINGER_MS).unref();
  }

  /** Gives the stream up. Without a code, the client has done so or is gone. */
  reset(code?: Code): void {
    this.end(code, true);
  }

  /** A response may be whole before its request is. Unless the body is being read, the client is then soon asked to stop (RFC 9113, 8.1). */
  private onSent(): void {
    this.progress = 'sent';
    this.chunk = undefined;
    this.scheduler.allowance.onResponse();
    if (this.isRequestWhole) this.end(undefined, false);
    else if (this.upload!.state !== 'reading') {
      this.upload!.cancel();
      this.onUploadUnwanted();
    }
  }

  private end(code: Code | undefined, wasReset: boolean): void {
    if (this.isOver) return;
    this.isOver = true;
    this.wasReset = wasReset;
    clearTimeout(this.lingering);
    this.progress = 'sent';
    this.chunk = undefined;
    this.owner.onStreamEnd(this, code);
    this.upload?.close(wasReset);
    this.source?.cancel();
    if (wasReset) this.tellOfReset();
  }

  private tellOfReset(): void {
    for (const listener of this.goneListeners?.splice(0) ?? []) listener();
  }

  /** The next chunk is read only when the last has been sent, so a slow client holds its source back. */
  private readOn(source: ByteStream): void {
    this.chunk = undefined;
    this.sentBytes = 0;
    source
      .read()
      .then((chunk) => {
        if (this.isOver) return;
        this.check!.take(chunk);
        if (chunk?.length === 0) return this.readOn(source);
        if (!chunk) {
          const trailers = source.trailers?.();
          if (trailers?.length) this.trailers = trailers;
          this.source = undefined;
          source.cancel();
        }
        this.chunk = chunk ?? NO_BYTES;
        this.scheduler.offer(this);
      })
      .catch((error: unknown) => {
        if (!this.isOver) this.owner.onError(error);
        this.reset(Code.internal);
      });
  }

  /** Interim responses are optional, so they are not queued for a client that is behind. */
  private sendInterim(status: number, head: Head): void {
    const { writer } = this.scheduler;
    if (this.progress === 'awaited' && writer.unsentBytes < MAX_FRAME_BYTES * 4)
      writer.headers(this.id, encodeStatus(status) + encodeFields(head.fields), false);
  }

  private whenGone(listener: () => void): () => void {
    const listeners = (this.goneListeners ??= []);
    listeners.push(listener);
    // The client may have left while a hook ran, before anything listened.
    if (this.wasReset) queueMicrotask(() => this.tellOfReset());
    return () => {
      const index = listeners.indexOf(listener);
      if (index >= 0) listeners.splice(index, 1);
    };
  }
}
