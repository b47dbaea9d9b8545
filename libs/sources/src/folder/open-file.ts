import { constants, type BigIntStats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import type { ByteStream } from '@covey/bytes';

const CHUNK_BYTES = 256 * 1024;

export class FileChanged extends Error {}

/** One version of a regular file. Every read is checked, so that no bytes of another get out. */
export class OpenFile {
  private constructor(
    private readonly handle: FileHandle,
    readonly stats: BigIntStats,
  ) {}

  /** Opening without blocking keeps a named pipe from holding a thread for ever. */
  static async open(realPath: string): Promise<OpenFile> {
    const handle = await open(
      realPath,
      constants.O_RDONLY | constants.O_NONBLOCK | constants.O_NOFOLLOW,
    );
    try {
      const stats = await handle.stat({ bigint: true });
      if (!stats.isFile()) throw new FileChanged('the file was replaced by something else');
      return new OpenFile(handle, stats);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  get sizeBytes(): number {
    return Number(this.stats.size);
  }

  async read(start: number, end: number): Promise<Uint8Array> {
    const bytes = Buffer.allocUnsafeSlow(end - start);
    for (let filled = 0; filled < bytes.length;) {
      const { bytesRead } = await this.handle.read(
        bytes,
        filled,
        bytes.length - filled,
        start + filled,
      );
      if (bytesRead === 0) throw new FileChanged('the file shrank while it was being read');
      filled += bytesRead;
    }
    // Not ctime: that also moves when another file is renamed over this one, which changes no byte.
    const { size, mtimeNs } = await this.handle.stat({ bigint: true });
    if (size !== this.stats.size || mtimeNs !== this.stats.mtimeNs) {
      throw new FileChanged('the file changed while it was being read');
    }
    return bytes;
  }

  /** Closes the file when it ends, fails or is cancelled. */
  stream(start: number, end: number): ByteStream {
    let position = start;
    const cancel = (): void => {
      position = end;
      void this.close();
    };
    return {
      read: async () => {
        if (position >= end) return undefined;
        try {
          return await this.read(position, (position = Math.min(position + CHUNK_BYTES, end)));
        } catch (error) {
          position = end;
          throw error;
        } finally {
          if (position >= end) cancel();
        }
      },
      cancel,
    };
  }

  async close(): Promise<void> {
    await this.handle.close().catch(() => undefined);
  }
}

export function versionOf({ ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return [ino, size, mtimeNs, ctimeNs].map((part) => part.toString(36)).join('-');
}
