import type { Head } from '@covey/http-cache';
import { InFlight } from '@covey/tables';
import type { HttpResponse, Responder } from '../exchange.ts';
import { limits } from '../limits.ts';
import { responseTo } from '../responses.ts';
import { Cost } from './allowance.ts';
import { Code, ConnectionError, DEFAULT_WINDOW_BYTES, MAX_INT31, Type } from './frames.ts';
import { areTrailers, faultOf, SectionReader, TOO_LARGE } from './request-fields.ts';
import type { Scheduler } from './scheduler.ts';
import { Stream, type StreamOwner } from './stream.ts';
import { Upload, type Uploads } from './upload.ts';

const MAX_GAPS = 16;

/** What all of a listener's connections share. */
export interface Http2Service {
  /** Never throws or rejects. */
  readonly respond: Responder;
  readonly errorHead: Head;
  readonly uploads: Uploads;
  onError(error: unknown): void;
}

/** The streams of one connection: which exist, and when the responder is given each. */
export class Streams implements StreamOwner {
  readonly open = new InFlight<number, Stream>();
  uploadCount = 0;
  /** The highest id that the client has used, and the highest that will be served. */
  lastId = 0;
  maxId = MAX_INT31;
  initialWindowBytes = DEFAULT_WINDOW_BYTES;
  private readonly sections = new SectionReader();
  private unstarted: Stream[] = [];
  /** The requests that the responder is at work on, whether or not their streams have been reset since. */
  private working = 0;
  /** The client may have sent more on these before it learnt that they were reset (RFC 9113, 5.1). */
  private readonly recentlyReset: number[] = [];
  /** The last ranges of ids that the client left out, which it can never use. */
  private readonly gaps: { readonly above: number; readonly below: number }[] = [];

  constructor(
    private readonly service: Http2Service,
    private readonly scheduler: Scheduler,
    private readonly address: string,
    private readonly onPending: () => void,
  ) {}

  /** Undefined for a stream that is closed. Throws for one that the client has not opened. */
  find(id: number): Stream | undefined {
    if (id > this.lastId || id % 2 === 0)
      throw new ConnectionError(Code.protocol, 'a frame is for a stream that was never opened');
    return this.open.get(id);
  }

  /** Takes a decoded header block, which is undefined if it was too large. */
  onHeaders(
    id: number,
    raw: string[] | undefined,
    endsStream: boolean,
    isOwnParent: boolean,
  ): void {
    if (!raw) this.scheduler.allowance.spend(Cost.largeHead);
    if (id % 2 === 0) throw new ConnectionError(Code.protocol, "a client's stream ids are odd");
    if (id <= this.lastId) return this.onTrailers(id, raw, endsStream && !isOwnParent);
    if (id > this.lastId + 2 && this.gaps.push({ above: this.lastId, below: id }) > MAX_GAPS)
      this.gaps.shift();
    this.lastId = id;
    if (id > this.maxId) return this.scheduler.allowance.spend(Cost.frame);
    if (this.open.size >= limits.http2Streams) return this.punish(id, Code.refusedStream);

    const section = raw ? this.sections.read(raw) : TOO_LARGE;
    if (!section || isOwnParent) return this.punish(id, Code.protocol);
    const target = section.targetAt < 0 ? '/' : raw![section.targetAt]!;
    const fault = faultOf(target, section.method);
    if (fault === 'malformed' || (endsStream && section.length))
      return this.punish(id, Code.protocol);
    const refusal = section.refusal ?? fault;
    const { scheduler, initialWindowBytes } = this;
    const stream = new Stream(this, scheduler, id, section, target, refusal, initialWindowBytes);
    if (!endsStream) {
      const awaitsContinue = section.headers.has('expect');
      stream.upload = new Upload(stream, this.service.uploads, section.length, awaitsContinue);
      stream.isRequestWhole = false;
      this.uploadCount++;
    }
    this.open.set(id, stream);
    if (this.unstarted.push(stream) === 1) this.onPending();
  }

  /** `frameBytes` includes the padding. */
  onData(id: number, bytes: Uint8Array, frameBytes: number, endsStream: boolean): void {
    const stream = this.find(id);
    const { allowance } = this.scheduler;
    if (!stream && this.isIgnored(id)) return allowance.spend(bytes.length < 1024 ? Cost.frame : 0);
    if (!stream || stream.isRequestWhole) return this.punish(id, Code.streamClosed);
    if (bytes.length === 0 && !endsStream) allowance.spend(Cost.frame);
    if (bytes.length > 0) stream.stalledMs = 0;
    allowance.onData(bytes.length);
    let error = stream.upload!.add(bytes, frameBytes);
    if (error === undefined && endsStream && !stream.isOver) error = stream.endRequest();
    if (error !== undefined) this.punish(id, error);
  }

  /** A stream error (RFC 9113, 5.4.2). One that the client provokes costs it as much as a reset of its own. */
  punish(id: number, code: Code): void {
    this.scheduler.allowance.spend(Cost.reset);
    const stream = this.open.get(id);
    if (stream) stream.reset(code);
    else this.sendReset(id, code);
  }

  /** Hands the new requests to the responder. A stream counts against the limit until the work on it has ended. */
  start(): void {
    const { unstarted } = this;
    if (unstarted.length === 0) return;
    this.unstarted = [];
    for (const stream of unstarted) {
      if (stream.isOver) continue;
      if (this.working < limits.http2Streams) this.serve(stream);
      else this.unstarted.push(stream);
    }
  }

  onStreamEnd(stream: Stream, code: Code | undefined): void {
    this.open.delete(stream.id);
    this.scheduler.withdraw(stream);
    if (stream.upload) this.uploadCount--;
    if (code !== undefined) this.sendReset(stream.id, code);
    if (this.unstarted.length > limits.http2Streams)
      this.unstarted = this.unstarted.filter(({ isOver }) => !isOver);
    if (this.maxId <= this.lastId) this.onPending();
  }

  onError(error: unknown): void {
    this.service.onError(error);
  }

  private serve(stream: Stream): void {
    const { service } = this;
    const response = stream.refusal
      ? responseTo(stream.refusal, service.errorHead)
      : service.respond(stream.requestFrom(this.address));
    if (!(response instanceof Promise)) return this.answer(stream, response);
    this.working++;
    void response.then((awaited) => {
      this.working--;
      if (this.unstarted.length > 0) this.onPending();
      this.answer(stream, awaited);
    });
  }

  private answer(stream: Stream, response: HttpResponse): void {
    try {
      stream.respond(response);
    } catch (error) {
      this.service.onError(error);
      stream.reset(Code.internal);
    }
  }

  private onTrailers(id: number, raw: string[] | undefined, endsStream: boolean): void {
    const stream = this.open.get(id);
    if (!stream) {
      if (this.isIgnored(id)) return this.scheduler.allowance.spend(Cost.frame);
      const wasSkipped = this.gaps.some(({ above, below }) => id > above && id < below);
      throw new ConnectionError(
        wasSkipped ? Code.protocol : Code.streamClosed,
        'a stream is closed',
      );
    }
    if (stream.isRequestWhole) return this.punish(id, Code.streamClosed);
    const error = raw && endsStream && areTrailers(raw) ? stream.endRequest(raw) : Code.protocol;
    if (error !== undefined) this.punish(id, error);
  }

  private isIgnored(id: number): boolean {
    return id > this.maxId || this.recentlyReset.includes(id);
  }

  private sendReset(id: number, code: Code): void {
    this.scheduler.writer.control(Type.reset, 0, id, [code]);
    if (this.recentlyReset.push(id) > 2 * limits.http2Streams) this.recentlyReset.shift();
  }
}
