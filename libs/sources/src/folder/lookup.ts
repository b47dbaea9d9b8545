import type { BigIntStats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';

export interface Located {
  /** Below the root, as the client named it. */
  readonly path: string;
  readonly realPath: string;
  readonly stats: BigIntStats;
}

const MISSING = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'EINVAL']);

/** Kubernetes mounts files as links into a folder with such a name. */
const MOUNTED = /^\.\.\d{4}_/;

/** Finds the files that one answer is made from, and tells `depend` of each path before it looks. */
export class Lookup {
  private realRoot: string | undefined;

  constructor(
    private readonly root: string,
    private readonly depend: (path: string) => void,
  ) {}

  /** A file or folder that may be served: inside the root, also by way of links, and not hidden. */
  async find(path: string): Promise<Located | undefined> {
    if (isHidden(path.split('/'))) return undefined;
    this.depend(path);
    const realRoot = (this.realRoot ??= await this.resolveRoot());
    try {
      const realPath = await realpath(join(realRoot, path));
      const inside = relative(realRoot, realPath).split(sep);
      if (
        inside[0] === '..' ||
        isAbsolute(inside.join(sep)) ||
        isHidden(inside.filter((name) => !MOUNTED.test(name)))
      )
        return undefined;
      if (inside.join('/') !== path) this.depend(inside.join('/'));
      const stats = await stat(realPath, { bigint: true });
      return stats.isFile() || stats.isDirectory() ? { path, realPath, stats } : undefined;
    } catch (error) {
      if (MISSING.has((error as NodeJS.ErrnoException).code ?? '')) return undefined;
      throw error;
    }
  }

  async findFile(path: string): Promise<Located | undefined> {
    const found = await this.find(path);
    return found?.stats.isFile() ? found : undefined;
  }

  private resolveRoot(): Promise<string> {
    return realpath(this.root).catch((error: NodeJS.ErrnoException) => {
      throw new Error(`the folder ${this.root} cannot be read (${error.code})`);
    });
  }
}

function isHidden(names: readonly string[]): boolean {
  return names.some((name) => name.startsWith('.') && name !== '.well-known');
}
