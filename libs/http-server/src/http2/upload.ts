import { joinChunks, type ByteStream } from '@covey/bytes';
import type { Fields } from '@covey/http-cache';
import { limits } from '../limits.ts';
import { Code, DEFAULT_WINDOW_BYTES } from './frames.ts';

/** Pieces below this are joined, so that a trickle of tiny frames takes no more memory than its bytes. */
const MIN_PIECE_BYTES = 1024;

/** The stream, as its upload sees it. */
export interface UploadOwner {
  /** The uploads of its connection. */
  readonly siblings: number;
  sendContinue(): void;
  openWindow(sizeBytes: number): void;
  onUploadUnwanted(): void;
  reset(code: Code): void;
}

/** The uploads of all of a listener's connections, which share one budget. */
export class Uploads {
  readonly all = new Set<Upload>();
  unreadBytes = 0;

  /** A window that has been opened cannot be taken back, so beyond the limit the fullest uploads are reset. */
  enforceLimit(): void {
    while (this.unreadBytes > limits.http2UnreadBytes)
      [...this.all].reduce((a, b) => (b.unreadBytes > a.unreadBytes ? b : a)).abort();
  }
}

/** A request's body. Its window opens as it is read, so a slow origin holds the client back. */
export class Upload implements ByteStream {
  unreadBytes = 0;
  state: 'untouched' | 'reading' | 'discarding' | 'failed' = 'untouched';
  private pieces: Uint8Array[] = [];
  private receivedBytes = 0;
  private windowBytes = DEFAULT_WINDOW_BYTES;
  private isWhole = false;
  private trailerFields: Fields | undefined;
  private reader: { resolve(chunk?: Uint8Array): void; reject(error: Error): void } | undefined;

  constructor(
    private readonly owner: UploadOwner,
    private readonly uploads: Uploads,
    private readonly length: number | undefined,
    private awaitsContinue: boolean,
  ) {}

  get isAwaited(): boolean {
    return this.reader !== undefined;
  }

  /** Takes a DATA frame's content. `frameBytes` includes its padding. Gives an error if the stream must be reset. */
  add(bytes: Uint8Array, frameBytes: number): Code | undefined {
    this.windowBytes -= frameBytes;
    this.receivedBytes += bytes.length;
    if (this.windowBytes < 0) return Code.flowControl;
    if (this.receivedBytes > (this.length ?? Infinity)) return Code.protocol;
    if (this.state === 'discarding' || bytes.length === 0) return void this.widen();
    const { pieces } = this;
    const isLastSmall = (pieces.at(-1)?.length ?? Infinity) < MIN_PIECE_BYTES;
    pieces.push(joinChunks(isLastSmall ? [pieces.pop()!, bytes] : [bytes]));
    this.count(bytes.length);
    this.uploads.enforceLimit();
    return void this.advance();
  }

  end(trailers?: Fields): Code | undefined {
    if (this.receivedBytes !== (this.length ?? this.receivedBytes)) return Code.protocol;
    this.isWhole = true;
    this.trailerFields = trailers;
    if (this.unreadBytes === 0) this.uploads.all.delete(this);
    return void this.advance();
  }

  read(): Promise<Uint8Array | undefined> {
    if (this.state === 'failed' || this.state === 'discarding') return Promise.reject(cutShort());
    if (this.awaitsContinue && !this.isWhole) this.owner.sendContinue();
    this.awaitsContinue = false;
    this.state = 'reading';
    return new Promise((resolve, reject) => {
      this.reader = { resolve, reject };
      this.advance();
    });
  }

  takeWhole(): Uint8Array | undefined {
    const isAtHand = this.isWhole && this.state === 'untouched' && this.pieces.length === 1;
    return isAtHand && !this.trailerFields ? this.takePiece() : undefined;
  }

  /** An unwanted body is read away, since some clients look at the response only after they have sent it. */
  cancel(): void {
    if (this.state === 'failed' || this.state === 'discarding') return;
    this.drop('discarding');
    this.widen();
    this.owner.onUploadUnwanted();
  }

  trailers(): Fields | undefined {
    return this.trailerFields;
  }

  /** The stream is over. A body that has come whole stays readable for as long as its response was not given up. */
  close(wasReset: boolean): void {
    if (wasReset || this.state !== 'reading') this.drop('failed');
  }

  abort(): void {
    this.drop('failed');
    this.owner.reset(Code.enhanceYourCalm);
  }

  private advance(): void {
    const { reader } = this;
    if (!reader) return;
    // The last byte waits for the end of the stream, or an origin could act on a body that turns out too long.
    const isHeldBack = this.pieces.length === 1 && this.receivedBytes === this.length;
    if (this.isWhole || (this.pieces.length > 0 && !isHeldBack)) {
      this.reader = undefined;
      reader.resolve(this.takePiece());
    }
    this.widen();
  }

  private takePiece(): Uint8Array | undefined {
    const piece = this.pieces.shift();
    if (piece) this.count(-piece.length);
    return piece;
  }

  /** An upload moves one window for each round trip. So one that is being read gets its share of a wide one. */
  private widen(): void {
    if (this.isWhole || this.windowBytes > (this.length ?? Infinity) - this.receivedBytes) return;
    const shareBytes = Math.min(
      limits.http2ConnectionUploadBytes / this.owner.siblings,
      limits.http2UploadBytes / Math.max(1, this.uploads.all.size),
    );
    const isRead = this.state === 'reading' && this.uploads.unreadBytes < limits.http2UploadBytes;
    const wantedBytes = Math.max(DEFAULT_WINDOW_BYTES, isRead ? Math.floor(shareBytes) : 0);
    const lackingBytes = wantedBytes - this.windowBytes - this.unreadBytes;
    if (lackingBytes < wantedBytes / 8) return;
    if (isRead) this.uploads.all.add(this);
    this.windowBytes += lackingBytes;
    this.owner.openWindow(lackingBytes);
  }

  private drop(state: 'discarding' | 'failed'): void {
    this.state = state;
    this.pieces = [];
    this.count(-this.unreadBytes);
    this.uploads.all.delete(this);
    this.reader?.reject(cutShort());
    this.reader = undefined;
  }

  private count(changeBytes: number): void {
    this.unreadBytes += changeBytes;
    this.uploads.unreadBytes += changeBytes;
    if (changeBytes > 0) this.uploads.all.add(this);
    else if (this.isWhole && this.unreadBytes === 0) this.uploads.all.delete(this);
  }
}

const cutShort = (): Error => new Error('the request body did not arrive whole');
