/** A file of a disk's folder. Every method may reject, as a disk may fail. */
export interface DiskFile {
  size(): Promise<number>;
  /** Gives fewer bytes at the end of the file. A large read may be into a buffer of the pool, which the caller then owns. */
  read(position: number, length: number): Promise<Buffer>;
  write(position: number, chunks: readonly Uint8Array[]): Promise<void>;
  /** What has been written will outlast a loss of power. */
  sync(): Promise<void>;
  /** Waits for the calls that are under way. */
  close(): Promise<void>;
}

/** The folder that a disk lives in: real in a node, and made up in tests. */
export interface DiskFolder {
  list(): Promise<string[]>;
  /** Of the file system that it lies on. */
  space(): Promise<{ freeBytes: number; totalBytes: number }>;
  open(name: string): Promise<DiskFile>;
  /** Empties a file that is there. */
  create(name: string): Promise<DiskFile>;
  /** Succeeds for a file that is not there. */
  remove(name: string): Promise<void>;
  /** Which files there are will outlast a loss of power. */
  sync(): Promise<void>;
}

/** What a file takes of a file system is counted in pages of this size. */
export const PAGE_BYTES = 4096;
export const inPages = (sizeBytes: number): number =>
  Math.ceil(sizeBytes / PAGE_BYTES) * PAGE_BYTES;

export const ignore = (): undefined => undefined;
