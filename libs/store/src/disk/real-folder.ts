import { read } from 'node:fs';
import { mkdir, open, readdir, rm, statfs, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { buffers } from '@covey/bytes';
import { MIN_POOLED_BYTES } from '@covey/object-space';
import type { DiskFile, DiskFolder } from './files.ts';

/** Copies may be of pages that not every user of the machine should read. */
const [FOLDER_MODE, FILE_MODE] = [0o700, 0o600];
const MAX_CHUNKS = 1024;

export class RealFolder implements DiskFolder {
  constructor(private readonly path: string) {}

  async make(): Promise<void> {
    await mkdir(this.path, { recursive: true, mode: FOLDER_MODE });
  }

  list(): Promise<string[]> {
    return readdir(this.path);
  }

  async space(): Promise<{ freeBytes: number; totalBytes: number }> {
    const { bavail, blocks, bsize } = await statfs(this.path);
    // Some file systems do not say.
    if (blocks === 0) return { freeBytes: Infinity, totalBytes: Infinity };
    return { freeBytes: bavail * bsize, totalBytes: blocks * bsize };
  }

  async open(name: string): Promise<DiskFile> {
    return new RealFile(await open(join(this.path, name), 'r+'));
  }

  async create(name: string): Promise<DiskFile> {
    return new RealFile(await open(join(this.path, name), 'w+', FILE_MODE));
  }

  remove(name: string): Promise<void> {
    return rm(join(this.path, name), { force: true });
  }

  async sync(): Promise<void> {
    const folder = await open(this.path, 'r');
    await folder.sync().finally(() => folder.close());
  }
}

class RealFile implements DiskFile {
  private reads = 0;
  private onIdle: (() => void) | undefined;

  constructor(private readonly handle: FileHandle) {}

  async size(): Promise<number> {
    return (await this.handle.stat()).size;
  }

  /** By callback, which costs less than a FileHandle's read. So `close` has to wait for these itself. */
  read(position: number, length: number): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const buffer = length < MIN_POOLED_BYTES ? Buffer.allocUnsafe(length) : buffers.take(length);
      read(this.handle.fd, buffer, 0, length, position, (error, readBytes) => {
        if (--this.reads === 0) this.onIdle?.();
        if (error) reject(error);
        else resolve(readBytes === buffer.length ? buffer : buffer.subarray(0, readBytes));
      });
      this.reads++;
    });
  }

  /** A file system that fills up takes part of a write, and gives its error only for the rest. */
  async write(position: number, chunks: readonly Uint8Array[]): Promise<void> {
    const rest = chunks.filter((chunk) => chunk.length > 0);
    for (let at = position; rest.length > 0;) {
      let { bytesWritten } = await this.handle.writev(rest.slice(0, MAX_CHUNKS), at);
      at += bytesWritten;
      let whole = 0;
      while (whole < rest.length && bytesWritten >= rest[whole]!.length)
        bytesWritten -= rest[whole++]!.length;
      rest.splice(0, whole);
      if (bytesWritten > 0) rest[0] = rest[0]!.subarray(bytesWritten);
    }
  }

  sync(): Promise<void> {
    return this.handle.datasync();
  }

  async close(): Promise<void> {
    while (this.reads > 0) await new Promise<void>((resolve) => (this.onIdle = resolve));
    await this.handle.close();
  }
}
