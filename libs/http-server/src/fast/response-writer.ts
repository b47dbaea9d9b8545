import type { Socket } from 'node:net';
import { discard, isStream, toStream, type ByteStream } from '@covey/bytes';
import { toFieldLines, type Head } from '@covey/http-cache';
import type { HttpResponse } from '../exchange.ts';
import { hasNoContent, LengthCheck } from '../framing.ts';
import { headOf, interimHead } from '../response-head.ts';
import { addBytes, addText, flush, writeText } from './output.ts';

/** TLS keeps an encrypted copy of all that it is given, until the client has taken it. */
const MAX_TLS_WRITE_BYTES = 32 * 1024;

/** Writes the responses of one connection, one after another. */
export class ResponseWriter {
  /** Set once the connection must end after the current response. */
  isLast = false;
  /** How many responses have begun. */
  begun = 0;
  private endsByClosing = false;
  private stream: ByteStream | undefined;
  private onWake: (() => void) | undefined;

  constructor(
    private readonly socket: Socket,
    private readonly onProgress: () => void,
  ) {}

  /**
   * Each request needs a function of its own: a refresh in the background may call that of a hit
   * while a later request is waiting.
   */
  interimSender(): (status: number, head: Head) => void {
    const turn = this.begun;
    return (status, head) => {
      // Interim responses are optional, so they are not queued for a client that is behind.
      if (!this.socket.writableNeedDrain) this.writeInterim(interimHead(status, head), turn);
    };
  }

  /** Writes a 1xx head, unless the response with this number has begun. */
  writeInterim(head: string, turn: number): void {
    if (turn === this.begun && this.socket.writable) writeText(this.socket, head);
  }

  /** The caller flushes. Gives a promise if there is more to do than that. */
  write(response: HttpResponse, wantsBody: boolean, isHttp10: boolean): Promise<void> | undefined {
    const { socket } = this;
    const { body, length } = response;
    this.begun++;
    const sendsBody = wantsBody && !hasNoContent(response.status);
    if (isHttp10) {
      // HTTP/1.0 has no chunks, so only the end of the connection can end such a body.
      if (sendsBody && length === undefined) this.isLast = this.endsByClosing = true;
      if (!this.isLast)
        response = { ...response, extra: response.extra.with('Connection', 'keep-alive') };
    }
    addText(socket, headOf(response, sendsBody && !isHttp10, this.isLast));
    if (!sendsBody) discard(body);
    else if (isStream(body) || body.length !== length)
      return this.pump(toStream(body), length, length === undefined && !isHttp10);
    else addBytes(socket, body);
    if (!socket.writableNeedDrain) return undefined;
    flush(socket);
    return socket.writableLength > 0 ? this.woken() : undefined;
  }

  /** Resolves when the socket has taken some of what was waiting, or has closed. */
  woken(): Promise<void> {
    return new Promise((resolve) => (this.onWake = resolve));
  }

  readonly wake = (): void => this.onWake?.();

  /** Where closing would pass for the end of the body, only a reset shows that it was cut short. */
  abort(): void {
    const { socket } = this;
    const isPlainTcp = !('encrypted' in socket) && socket.remoteFamily !== undefined;
    if (this.endsByClosing && isPlainTcp && !socket.destroyed) socket.resetAndDestroy();
    else socket.destroy();
  }

  onClose(): void {
    this.stream?.cancel();
    this.wake();
  }

  /**
   * Chunks go past the scratch buffer, and the next is read only when the kernel has the last. So a
   * slow client keeps one chunk alive.
   */
  private async pump(
    stream: ByteStream,
    length: number | undefined,
    chunked: boolean,
  ): Promise<void> {
    const { socket } = this;
    const check = new LengthCheck(length);
    const maxBytes = 'encrypted' in socket ? MAX_TLS_WRITE_BYTES : Infinity;
    this.stream = stream;
    flush(socket);
    try {
      for (let chunk: Uint8Array | undefined; !socket.destroyed && (chunk = await stream.read());) {
        check.take(chunk);
        for (let start = 0; start < chunk.length && !socket.destroyed; start += maxBytes) {
          this.writePiece(chunk.subarray(start, start + maxBytes), chunked);
          while (socket.writableLength > 0 && !socket.destroyed) await this.woken();
        }
        if (!socket.destroyed) stream.recycle?.(chunk);
      }
      if (socket.destroyed) return;
      check.take(undefined);
      if (chunked) socket.write(`0\r\n${toFieldLines(stream.trailers?.() ?? [])}\r\n`, 'latin1');
    } finally {
      this.stream = undefined;
      stream.cancel();
    }
  }

  private writePiece(bytes: Uint8Array, chunked: boolean): void {
    const { socket } = this;
    this.onProgress();
    if (!chunked) return void socket.write(bytes, this.wake);
    socket.cork();
    socket.write(`${bytes.length.toString(16)}\r\n`, 'latin1');
    socket.write(bytes);
    socket.write('\r\n', 'latin1', this.wake);
    socket.uncork();
  }
}
