import { constants, type BigIntStats } from 'node:fs';
import { open, stat, type FileHandle } from 'node:fs/promises';
import type { ByteStream } from '@covey/bytes';

const CHUNK_BYTES = 256 * 1024;

export class FileChanged extends Error {}

/** One version of a regular file. Every read is checked, so that no bytes of another get out. */
export class OpenFile {
  private constructor(
    private readonly handle: FileHandle,
    private readonly realPath: string,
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
      return new OpenFile(handle, realPath, stats);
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
    if (await this.wasWritten()) throw new FileChanged('the file changed while it was being read');
    return bytes;
  }

  /**
   * A copy that preserves times shows only in ctime. That also moves with a rename, a link or a new
   * mode or owner, which change no byte, so it counts only when none of those explains it.
   */
  private async wasWritten(): Promise<boolean> {
    const before = this.stats;
    const now = await this.handle.stat({ bigint: true });
    if (now.size !== before.size || now.mtimeNs !== before.mtimeNs) return true;
    if (now.ctimeNs === before.ctimeNs) return false;
    const named = await stat(this.realPath, { bigint: true }).catch(() => undefined);
    return (['ino', 'nlink', 'mode', 'uid', 'gid'] as const).every(
      (part) => named?.[part] === before[part],
    );
  }

  /** Closes the file when it ends, fails or is cancelled. */
  stream(start: number, end: number): ByteStream {
    let position = start;
    let failure: Error | undefined;
    const cancel = (): void => {
      position = end;
      void this.close();
    };
    return {
      read: async () => {
        if (failure) throw failure;
        if (position >= end) return undefined;
        try {
          return await this.read(position, (position = Math.min(position + CHUNK_BYTES, end)));
        } catch (error) {
          position = end;
          failure = error as Error;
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
