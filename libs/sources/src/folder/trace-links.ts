import { lstat, readlink } from 'node:fs/promises';
import { isAbsolute, join, parse, sep } from 'node:path';

/** Linux gives up after as many. */
const MAX_LINKS = 40;

/**
 * Follows `path` from the real folder `start`, and tells `visit` of each link before reading it.
 * Gives where it leads, whether or not anything is there; `realpath` tells neither.
 */
export async function traceLinks(
  start: string,
  path: string,
  visit: (link: string) => void,
): Promise<string> {
  const rest: string[] = [];
  let at = start;
  const turnTo = (target: string): void => {
    const { root } = parse(target);
    if (isAbsolute(target)) at = root;
    rest.unshift(...target.slice(root.length).replaceAll(sep, '/').split('/'));
  };
  turnTo(path);
  for (let links = 0; rest.length > 0 && links < MAX_LINKS;) {
    const next = join(at, rest.shift()!);
    try {
      if ((await lstat(next)).isSymbolicLink()) {
        links++;
        visit(next);
        turnTo(await readlink(next));
      } else at = next;
    } catch {
      return join(next, ...rest);
    }
  }
  return at;
}
