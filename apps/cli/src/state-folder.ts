import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { UserError, type ServeSettings } from '@covey/config';
import { FolderInUse, lockFolder } from '@covey/store/lock';

const PROBE_BYTES = 64 * 1024;

export interface StateFolder {
  readonly path: string | undefined;
  readonly isTemporary?: true;
  release(): Promise<void>;
}

/** Where the directory of `serve` keeps its purge log, so that the nodes keep their caches when it restarts. */
export async function takeStateFolder({ directory, disk }: ServeSettings): Promise<StateFolder> {
  if (directory.dataDir !== undefined || directory.redis !== undefined)
    return { path: directory.dataDir, release: () => Promise.resolve() };
  const onDisk = disk === undefined ? undefined : await takeOnDisk(disk);
  if (onDisk) return onDisk;
  if (directory.acme !== undefined)
    throw new UserError('--acme has nowhere to keep its certificates; give --data-dir');
  const path = await mkdtemp(join(tmpdir(), 'covey-')).catch(() => undefined);
  return {
    path,
    isTemporary: true,
    release: async () => void (path && (await rm(path, { recursive: true, force: true }))),
  };
}

/** The disk is a cache, so trouble with this folder only costs the copies there: with another log, the nodes drop them. */
async function takeOnDisk(disk: string): Promise<StateFolder | undefined> {
  const path = join(disk, 'directory');
  const [state, probe] = [join(path, 'state.json'), join(path, 'probe.covey')];
  let release: (() => Promise<void>) | undefined;
  try {
    await mkdir(path, { recursive: true, mode: 0o700 });
    release = await lockFolder(path);
    await writeFile(probe, Buffer.alloc(PROBE_BYTES)).finally(() => rm(probe, { force: true }));
    if (isJson(await readFile(state, 'utf8').catch(() => '{}'))) return { path, release };
    console.error(`covey: ${state} is damaged, so the disks start empty`);
    await rm(state);
    return { path, release };
  } catch (error) {
    if (error instanceof FolderInUse)
      throw new UserError(
        `${disk} is in use by another Covey process; give each its own --disk folder`,
      );
    // The log there would not learn of this run's purges.
    if (release) await rm(state, { force: true }).catch(() => undefined);
    await release?.();
    const { code } = error as NodeJS.ErrnoException;
    console.error(
      `covey: ${path} cannot be written (${code}), so the disks start empty, now and at the next start`,
    );
    return undefined;
  }
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
