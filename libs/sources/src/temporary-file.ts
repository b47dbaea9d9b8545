import { randomUUID } from 'node:crypto';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Budget } from '@covey/bytes';

/** The limit on the size of all of a process's temporary files together. */
export const temporaryDisk = new Budget(1024 ** 3);

/** The file is unlinked once it is open, so a crash leaves nothing behind. */
export async function openNameless(): Promise<FileHandle> {
  const path = join(tmpdir(), `covey-${randomUUID()}`);
  const handle = await open(path, 'wx+', 0o600);
  await rm(path).catch(() => undefined);
  return handle;
}
