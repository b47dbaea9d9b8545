import {
  createWriteStream,
  fstatSync,
  openSync,
  type BigIntStats,
  type WriteStream,
} from 'node:fs';
import { stat } from 'node:fs/promises';

const CHECK_EVERY_MS = 1000;
const REPORT_EVERY_MS = 60_000;

/**
 * A file that is appended to, and opened anew once its path leads to another file or to none. Every
 * write goes to the file's present end, so several processes can share it, and it can be truncated.
 */
export class LogFile {
  private stream!: WriteStream;
  private opened!: BigIntStats;
  /** Settles once all that was written to earlier files is in them. */
  private earlierFiles: Promise<unknown> = Promise.resolve();
  private readonly timer: NodeJS.Timeout;
  private isChecking = false;
  private isClosed = false;
  private reportedAtMs = -Infinity;

  /** Throws if the file cannot be opened. */
  constructor(
    private readonly path: string,
    private readonly onError: (error: unknown) => void,
  ) {
    this.open();
    this.timer = setInterval(() => void this.check(), CHECK_EVERY_MS).unref();
  }

  get writableLength(): number {
    return this.stream.writableLength;
  }

  write(text: string): void {
    if (!this.stream.destroyed) this.stream.write(text);
  }

  /** If the path cannot be opened, lines go on to the old file. */
  reopen(): void {
    // A pipe or a device is not rotated, and opening a pipe that has no reader would block the process.
    if (this.isClosed || !this.opened.isFile()) return;
    const old = this.stream;
    try {
      this.open();
    } catch (error) {
      return this.report(error);
    }
    const ending = endOf(old);
    this.earlierFiles = this.earlierFiles.then(() => ending);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearInterval(this.timer);
    await Promise.all([this.earlierFiles, endOf(this.stream)]);
  }

  private open(): void {
    const fd = openSync(this.path, 'a');
    this.opened = fstatSync(fd, { bigint: true });
    this.stream = createWriteStream('', { fd }).on('error', (error) => this.report(error));
  }

  /** A failed write, as on a full disk, destroys the stream. So that too calls for a new one. */
  private async check(): Promise<void> {
    if (this.isChecking) return;
    this.isChecking = true;
    const found = await stat(this.path, { bigint: true }).catch(() => undefined);
    this.isChecking = false;
    const { opened, stream } = this;
    if (found?.ino !== opened.ino || found.dev !== opened.dev || stream.destroyed) this.reopen();
  }

  private report(error: unknown): void {
    if (performance.now() - this.reportedAtMs < REPORT_EVERY_MS) return;
    this.reportedAtMs = performance.now();
    this.onError(error);
  }
}

const endOf = (stream: WriteStream): Promise<unknown> =>
  new Promise((resolve) => stream.end(resolve));
