import { pathOf, plainPathOf } from '@covey/rules';
import { Lookup } from '../folder/lookup.ts';

const INDEX = 'index.php';

/** The script that a request runs. */
export interface Script {
  /** Below the root, without a slash before it. */
  readonly path: string;
  /** What follows the script's name in the request's path, decoded. */
  readonly pathInfo: string;
  /** The root, after any links that lead to it. */
  readonly realRoot: string;
  /** Set if the request names only the script's folder: the script's own URL. */
  readonly impliedTarget?: string;
}

/**
 * Chooses as nginx's usual recipe does: a `.php` file in the path, else a folder's index, else the root's. The path is read
 * as rules read it. Only a file that exists is named, since PHP would otherwise look for a shorter name that does.
 */
export async function findScript(
  root: string,
  prefix: string,
  target: string,
): Promise<Script | 400 | 404> {
  const [whole, start] = [plainPathOf(target), plainPathOf(prefix)];
  if (whole.includes('\0') || !`${whole}/`.startsWith(start)) return 400;
  const path = whole.slice(start.length);
  const lookup = new Lookup(root, undefined);
  const realRoot = await lookup.realRoot();

  for (const { index } of path.matchAll(/\.php(?=\/|$)/g)) {
    const named = path.slice(0, index + '.php'.length);
    const found = await lookup.find(named);
    if (!found) break;
    if (found.stats.isFile()) return { path: named, pathInfo: path.slice(named.length), realRoot };
  }
  const inFolder = `${path.replace(/\/$/, '')}/${INDEX}`;
  if (path !== '' && (await lookup.findFile(inFolder)))
    return { path: inFolder, pathInfo: '', realRoot, impliedTarget: pathOf(inFolder, prefix) };
  return (await lookup.findFile(INDEX)) ? { path: INDEX, pathInfo: '', realRoot } : 404;
}
