import type { BigIntStats } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import { isHidden } from '@covey/rules';
import { traceLinks } from './trace-links.ts';

export interface Located {
  /** Below the root, as the client named it. */
  readonly path: string;
  readonly realPath: string;
  readonly stats: BigIntStats;
}

/** Told of a path below `anchor`, whose own entry in its parent matters too. */
export type Depend = (anchor: string, path: string) => void;

const MISSING = new Set(['ENOENT', 'ENOTDIR', 'ENAMETOOLONG', 'ELOOP', 'EINVAL']);

/** Kubernetes mounts files as links into a folder with such a name. */
const MOUNTED = /^\.\.\d{4}_/;

/** Finds the files that one answer is made from, and tells `depend` of each path before it looks. */
export class Lookup {
  private resolvedRoot: string | undefined;

  constructor(
    private readonly root: string,
    private readonly depend: Depend | undefined,
  ) {}

  async realRoot(): Promise<string> {
    return (this.resolvedRoot ??= await this.resolveRoot());
  }

  /** A file or folder that may be served: inside the root, also by way of links, and not hidden. */
  async find(path: string): Promise<Located | undefined> {
    if (isHidden(path.split('/'))) return undefined;
    const realRoot = await this.realRoot();
    await this.dependOn(realRoot, path);
    try {
      const realPath = await realpath(join(realRoot, path));
      const inside = relative(realRoot, realPath).split(sep);
      if (
        inside[0] === '..' ||
        isAbsolute(inside.join(sep)) ||
        isHidden(inside.filter((name) => !MOUNTED.test(name)))
      )
        return undefined;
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

  private async dependOn(realRoot: string, path: string): Promise<void> {
    const { depend } = this;
    if (!depend) return;
    const dependIfInside = (absolute: string): void => {
      const inside = relative(realRoot, absolute);
      const names = inside.split(sep);
      if (names[0] !== '..' && !isAbsolute(inside)) depend(realRoot, names.join('/'));
    };
    depend(realRoot, path);
    dependIfInside(await traceLinks(realRoot, path, dependIfInside));
  }

  /** A deploy may swap any link on the way to the root. */
  private async resolveRoot(): Promise<string> {
    const { depend } = this;
    if (depend) await traceLinks(sep, this.root, (link) => depend(link, ''));
    return realpath(this.root).catch((error: NodeJS.ErrnoException) => {
      throw new Error(`the folder ${this.root} cannot be read (${error.code})`);
    });
  }
}
