import { accessSync, constants } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import type { Overflow } from '@covey/bytes';
import { openNameless, temporaryDisk as disk } from '@covey/sources';
import { causeOf, type Log } from '@covey/telemetry';

/** A file is freed whole, once every reader has passed it. */
const FILE_BYTES = 8 * 1024 * 1024;
const FAILURE_LASTS_MS = 60_000;
const LIMIT_REACHED = 'the temporary files have reached their limit of 1 GiB';

/** Knows whether temporary files can be written, and tells the operator once a minute while they cannot. */
export class TemporaryFolder {
  private failedAtMs = -Infinity;

  constructor(private readonly log: Log) {}

  /** A folder that is full shows only when a write fails, so a failure is remembered for a while. */
  isWritable(): boolean {
    if (this.hasJustFailed()) return false;
    try {
      if (disk.isSpent) throw new Error(LIMIT_REACHED);
      accessSync(`${tmpdir()}/.`, constants.W_OK);
      return true;
    } catch (error) {
      this.noteFailure(error);
      return false;
    }
  }

  noteFailure(error: unknown): void {
    if (this.hasJustFailed()) return;
    this.failedAtMs = performance.now();
    const advice = disk.isSpent ? '' : ' Set TMPDIR to a writable folder with room for 1 GiB.';
    this.log.warn(
      { cause: causeOf(error) },
      `Cannot write a temporary file in ${tmpdir()}, so each download of a large object makes its own request to the source.${advice}`,
    );
  }

  private hasJustFailed(): boolean {
    return performance.now() - this.failedAtMs < FAILURE_LASTS_MS;
  }
}

interface File {
  readonly handle: Promise<FileHandle>;
  readonly start: number;
  end: number;
}

/** Holds the bytes of a shared transfer that slow clients have not read yet. */
export class TemporaryFiles implements Overflow {
  private readonly files: File[] = [];

  constructor(private readonly folder: TemporaryFolder) {}

  async write(position: number, bytes: Uint8Array): Promise<void> {
    try {
      if (disk.isSpent) throw new Error(LIMIT_REACHED);
      let file = this.files.at(-1);
      if (!file || file.end - file.start >= FILE_BYTES)
        this.files.push((file = { handle: openNameless(), start: position, end: position }));
      file.end += bytes.length;
      disk.charge(bytes.length);
      const { bytesWritten } = await (
        await file.handle
      ).write(bytes, 0, bytes.length, position - file.start);
      if (bytesWritten < bytes.length) throw new Error(`${tmpdir()} is full`);
    } catch (error) {
      this.folder.noteFailure(error);
      throw error;
    }
  }

  async read(position: number, maxBytes: number): Promise<Uint8Array> {
    const { handle, start, end } = this.files.find((file) => position < file.end)!;
    const bytes = Buffer.allocUnsafeSlow(Math.min(maxBytes, end - position));
    const { bytesRead } = await (await handle).read(bytes, 0, bytes.length, position - start);
    if (bytesRead < bytes.length)
      throw new Error('a temporary file is shorter than what was written');
    return bytes;
  }

  forgetBefore(position: number): void {
    while (this.files[0] && this.files[0].end <= position) {
      const { handle, start, end } = this.files.shift()!;
      handle.then((opened) => opened.close()).catch(() => undefined);
      disk.release(end - start);
    }
  }

  clear(): void {
    this.forgetBefore(Infinity);
  }
}
