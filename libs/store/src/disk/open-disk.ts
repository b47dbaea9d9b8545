import { readFile } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { UserError } from '@covey/config';
import { maxDiskIndexBytes, type ContentCodec } from '@covey/object-space';
import { causeOf, type Log, type Readings } from '@covey/telemetry';
import { FolderInUse, lockFolder } from './folder-lock.ts';
import { LogDisk, type DiskTrouble } from './log-disk.ts';
import { RealFolder } from './real-folder.ts';

/** Linux draws it anew at each boot. */
const BOOT_ID = '/proc/sys/kernel/random/boot_id';
const MIB = 2 ** 20;
const WARN_EVERY_MS = 3_600_000;
/** Of Node's threads, one each is left for writing and syncing, and the rest of these for other work. */
const OTHER_THREADS = 6;
const WARNINGS: Record<DiskTrouble, string> = {
  write: 'the disk cannot take every copy, so some are kept in memory alone',
  read: 'the disk cannot be read, so some of its copies are fetched again',
  damage: 'a copy on the disk is damaged, and is fetched again',
};

export interface DiskSettings {
  readonly path: string;
  readonly sizeBytes: number;
  /** Of the node, which the index counts against. */
  readonly memoryBytes: number;
}

export interface OpenDisk {
  readonly disk: LogDisk;
  read(): Readings;
  close(): Promise<void>;
}

/** A disk is a cache, so a node that cannot use its folder warns and runs without. One that is in use is an error. */
export async function openDisk(
  { path, sizeBytes, memoryBytes }: DiskSettings,
  codec: ContentCodec,
  log: Log,
): Promise<OpenDisk | undefined> {
  const folder = new RealFolder(path);
  const warnedAtMs = new Map<DiskTrouble, number>();
  let unlock: (() => Promise<void>) | undefined;
  try {
    await folder.make();
    unlock = await lockFolder(path);
    const bootId = await readFile(BOOT_ID, 'utf8').catch(() => undefined);
    const disk = await LogDisk.open({
      folder,
      codec,
      sizeBytes,
      maxIndexBytes: maxDiskIndexBytes(memoryBytes),
      maxQueuedBytes: Math.min(Math.max(memoryBytes / 8, 16 * MIB), 64 * MIB),
      readsAtOnce: Math.max(2, (Number(process.env.UV_THREADPOOL_SIZE) || 0) - OTHER_THREADS),
      nowMs: () => performance.now(),
      wallMs: () => Date.now(),
      bootTime: () =>
        bootId ? { id: bootId.trim(), upMs: Number(process.hrtime.bigint()) / 1e6 } : undefined,
      random: Math.random,
      pause: nextTurn,
      onTrouble(trouble, error) {
        if (performance.now() - (warnedAtMs.get(trouble) ?? -Infinity) < WARN_EVERY_MS) return;
        warnedAtMs.set(trouble, performance.now());
        log.warn(
          { folder: path, cause: error === undefined ? undefined : causeOf(error) },
          WARNINGS[trouble],
        );
      },
    });
    const startMs = performance.now();
    void disk.loaded.then(() => {
      const tookMs = Math.round(performance.now() - startMs);
      log.info({ folder: path, copies: disk.copies, tookMs }, "the disk's index is loaded");
    });
    return {
      disk,
      read: () => readingsOf(disk, sizeBytes),
      close: () => disk.close().finally(unlock),
    };
  } catch (error) {
    await unlock?.();
    if (error instanceof FolderInUse)
      throw new UserError(
        `${path} is in use by another Covey process; give each node its own --disk folder`,
      );
    log.warn(
      { folder: path, cause: causeOf(error) },
      'the disk cannot be used, so this node caches in memory alone',
    );
    return undefined;
  }
}

const readingsOf = (disk: LogDisk, diskBytes: number): Readings => ({
  diskBytes,
  diskUsedBytes: disk.usedBytes,
  diskCopies: disk.copies,
  diskIndexBytes: disk.indexBytes,
  diskAdmittedBytes: disk.counts.admittedBytes,
  diskWrittenBytes: disk.writtenBytes,
  diskQueuedBytes: disk.log.writes.queuedBytes,
  diskShedWrites: disk.counts.shed,
  diskErrors: disk.counts.errors,
});
