import type { Segment } from './segment.ts';

/** A read that takes longer is given up, and the request goes to the source. */
const DEADLINE_MS = 2000;
const MAX_WAITING = 4096;
/** This much keeps a disk busy, and its buffers fit the pool. */
const MAX_RUNNING_BYTES = 4 * 1024 * 1024;

interface Read {
  readonly segment: Segment;
  readonly offset: number;
  readonly length: number;
  readonly atMs: number;
  readonly resolve: (bytes: Buffer | 'late' | 'failed') => void;
}

/** Bounds the reads that a disk is given, since they take Node's few threads from compression and DNS. */
export class ReadQueue {
  private readonly waiting: Read[] = [];
  private readonly running = new Set<Read>();
  private runningBytes = 0;
  private isStuck = false;

  constructor(
    private readonly readsAtOnce: number,
    private readonly nowMs: () => number,
    private readonly onFailed: (error: unknown) => void,
  ) {}

  read(segment: Segment, offset: number, length: number): Promise<Buffer | 'late' | 'failed'> {
    if (this.isStuck || this.waiting.length >= MAX_WAITING) return Promise.resolve('late');
    return new Promise((resolve) => {
      this.waiting.push({ segment, offset, length, atMs: this.nowMs(), resolve });
      this.startNext();
    });
  }

  tick(): void {
    const lateMs = this.nowMs() - DEADLINE_MS;
    const late = [...this.running].filter(({ atMs }) => atMs < lateMs);
    while (this.waiting.length > 0 && this.waiting[0]!.atMs < lateMs)
      late.push(this.waiting.shift()!);
    for (const { resolve } of late) resolve('late');
    if (late.length > 0) this.onFailed(new Error(`a read took more than ${DEADLINE_MS} ms`));
    this.isStuck = this.isFull && [...this.running].every(({ atMs }) => atMs < lateMs);
  }

  private get isFull(): boolean {
    return this.running.size >= this.readsAtOnce || this.runningBytes >= MAX_RUNNING_BYTES;
  }

  private startNext(): void {
    while (!this.isFull && this.waiting.length > 0) {
      const read = this.waiting.shift()!;
      const { file } = read.segment;
      if (!file) {
        read.resolve('late');
        continue;
      }
      const end = (result: Buffer | 'failed'): void => {
        this.running.delete(read);
        this.runningBytes -= read.length;
        this.isStuck = false;
        read.resolve(result);
        this.startNext();
      };
      this.running.add(read);
      this.runningBytes += read.length;
      file.read(read.offset, read.length).then(end, (error: unknown) => {
        this.onFailed(error);
        end('failed');
      });
    }
  }
}
