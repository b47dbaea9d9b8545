import type { FieldMap } from '@covey/http-cache';
import { chooseFallback } from './fallback.ts';
import type { Site } from './site.ts';

const TWIN = /\.(?:gz|br)$/;
/** The source of a PHP site checks the script that it runs. */
const SCRIPT = /\.php$/;

/**
 * The files that a folder or a bucket may send for this path, where a guard names them and not the path: an index, the
 * fallback, or the original of a compressed twin.
 */
export function guardedFilesBehind(site: Site, path: string, headers: FieldMap): string[] {
  const { source, prefix } = site.settings;
  if (source.kind === 'origin' || !site.restrictsClients) return [];
  const indexes = path.endsWith('/') ? source.index.filter((name) => !SCRIPT.test(name)) : [];
  const files = indexes.map((name) => path + name);
  if (TWIN.test(path)) files.push(path.replace(TWIN, ''));
  const fallback =
    source.fallback && chooseFallback(source.fallback, path.split('/'), headers).file;
  if (fallback) files.push(prefix + fallback);
  return files.filter((file) => site.guardedFiles.namesApart(file, path));
}
