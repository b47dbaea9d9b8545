import {
  createServer,
  type Http2Session,
  type IncomingHttpHeaders,
  type ServerHttp2Stream,
} from 'node:http2';
import type { TLSSocket } from 'node:tls';
import type { ByteStream } from '@covey/bytes';
import type { Fields, Head } from '@covey/http-cache';
import type { Responder } from '../../exchange.ts';
import { DEFAULT_WINDOW_BYTES } from '../../http2/frames.ts';
import { limits } from '../../limits.ts';
import { fromReadable, withFirstRead } from '../../readable.ts';
import { isHttp2Target, type RequestError } from '../../request-rules.ts';
import { responseTo } from '../../responses.ts';
import { keepTicksFast } from './keep-ticks-fast.ts';
import { SectionReader, type Section } from './request-reader.ts';
import { writeInterim, writeResponse } from './response.ts';
import { SlowStreams } from './slow-streams.ts';
import { UploadWindows } from './upload-windows.ts';

const ignore = (): void => undefined;

/** HTTP/2 by node:http2, under `--no-fast-lane`. nghttp2 itself ends one that resets streams too fast. */
export class NodeHttp2Server {
  private readonly sessions = new Set<Http2Session>();
  private readonly server = createServer({
    settings: { maxConcurrentStreams: limits.http2Streams, maxHeaderListSize: limits.headBytes },
    maxHeaderListPairs: 1000,
    // nghttp2 holds an estimate against this, which adds 12 bytes for each field.
    maxSendHeaderBlockLength: 3 * limits.responseHeadBytes,
    maxSessionMemory: limits.http2SessionMegabytes,
  });
  private readonly windows = new UploadWindows();
  private readonly slowStreams = new SlowStreams();
  private address = '';

  constructor(
    private readonly respond: Responder,
    private readonly errorHead: Head,
    private readonly onError: (error: unknown) => void,
  ) {
    keepTicksFast();
    this.server.on('session', (session) => this.onSession(session, this.address));
  }

  take(socket: TLSSocket, address: string): void {
    this.address = address;
    this.server.emit('connection', socket);
  }

  sweep(): void {
    this.slowStreams.sweep();
  }

  /** Lets the streams that are open finish. */
  close(): void {
    for (const session of this.sessions) session.close();
  }

  private onSession(session: Http2Session, address: string): void {
    this.sessions.add(session);
    this.windows.watch(session);
    session.on('close', () => this.sessions.delete(session)).on('error', () => session.destroy());
    session.setTimeout(limits.idleTimeoutMs, () => session.close());
    const sections = new SectionReader();
    session.on(
      'stream',
      (stream: ServerHttp2Stream, headers: IncomingHttpHeaders, _flags: number, raw: string[]) => {
        stream.on('error', ignore);
        this.slowStreams.add(stream);
        if (!stream.endAfterHeaders && !stream.destroyed) {
          const fitsWindow = Number(headers['content-length']) <= DEFAULT_WINDOW_BYTES;
          if (!fitsWindow) this.windows.add(session, stream);
        }
        try {
          this.answer(stream, headers, sections.read(headers, raw), address)?.catch(
            (error: unknown) => this.fail(stream, error),
          );
        } catch (error) {
          this.fail(stream, error);
        }
      },
    );
  }

  private fail(stream: ServerHttp2Stream, error: unknown): void {
    if (!stream.destroyed) this.onError(error);
    stream.destroy(error as Error);
  }

  /** Gives a promise only if the response has to be waited for, or streamed. */
  private answer(
    stream: ServerHttp2Stream,
    pseudo: IncomingHttpHeaders,
    section: Section | undefined,
    remoteAddress: string,
  ): Promise<void> | undefined {
    const { ':method': method = '', ':path': target = '' } = pseudo;
    if (target.length > limits.targetBytes) return this.refuse(stream, 'long-target');
    if (!section) return this.refuse(stream, 'bad-host');
    if (!isHttp2Target(target, method)) return this.refuse(stream, 'bad-target');

    const { host, fields, headers } = section;
    const response = this.respond({
      method,
      target,
      host,
      fields,
      headers,
      remoteAddress,
      secure: true,
      httpVersion: '2.0',
      body: stream.endAfterHeaders ? undefined : bodyOf(stream, headers.has('expect')),
      whenGone(listener) {
        stream.on('close', listener);
        return () => stream.off('close', listener);
      },
      upgrade: false,
      sendInterim: (status, head) => writeInterim(stream, status, head),
    });
    const wantsBody = method !== 'HEAD';
    return response instanceof Promise
      ? response.then((awaited) => writeResponse(stream, awaited, wantsBody))
      : writeResponse(stream, response, wantsBody);
  }

  private refuse(stream: ServerHttp2Stream, error: RequestError): Promise<void> | undefined {
    return writeResponse(stream, responseTo(error, this.errorHead), true);
  }
}

function bodyOf(stream: ServerHttp2Stream, expectsContinue: boolean): ByteStream {
  let trailers: Fields | undefined;
  stream.once(
    'trailers',
    (_headers: unknown, _flags: number, rawTrailers?: string[]) => (trailers = rawTrailers),
  );
  const body = fromReadable(
    stream,
    () => stream.resume(),
    () => trailers,
  );
  return expectsContinue ? withFirstRead(body, () => writeInterim(stream, 100)) : body;
}
