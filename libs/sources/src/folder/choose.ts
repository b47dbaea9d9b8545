import type { FolderSettings } from '@covey/config';
import type { FieldMap } from '@covey/http-cache';
import { chooseFallback } from '@covey/rules';
import type { Located, Lookup } from './lookup.ts';

const SECOND_NS = 1_000_000_000n;
const SUFFIXES = { br: '.br', gzip: '.gz' } as const;
/** A PHP application keeps its scripts, and so its passwords, among its public files. */
const SCRIPT = /\.(?:php\d*|phtml|phar)$/i;
/** What editors and backups leave beside a script, such as `a.php~`, `a.php.1` or `a.php.orig.gz`. */
const COPY_OF_SCRIPT =
  /\.(?:php\d*|phtml|phar)(?:[._-](?:\d+(?!\d)|ba?c?k(?:up)?|old|orig|new|copy|save|te?mp|txt|dist|sample|sw[a-p]|dpkg|rpm[a-z]+|gz|br|bz2|xz|zip))*[~#]?$/i;

export type Choice =
  | { readonly kind: 'redirect' | 'missing'; readonly variesByNavigation: boolean }
  | {
      readonly kind: 'file';
      readonly status: 200 | 404;
      /** Gives the type and the caching rule. */
      readonly original: Located;
      /** Whether it is the fallback or the 404 page, in place of a missing file. */
      readonly isSubstitute: boolean;
      readonly sent: Located;
      readonly coding: string | undefined;
      /** Whether other clients get another coding. */
      readonly negotiated: boolean;
      readonly variesByNavigation: boolean;
    };

/** Decides which file answers for the names in a path. */
export async function choose(
  settings: FolderSettings,
  lookup: Lookup,
  names: readonly string[],
  headers: FieldMap,
): Promise<Choice> {
  const path = names.join('/');
  let original: Located | undefined;
  if (names.at(-1) === '') original = await findIndex(settings, lookup, path);
  else {
    original = await lookup.find(path);
    if (original?.stats.isDirectory()) {
      // The origin may have a page of the same name as a folder of its images.
      const isPage = !settings.otherwise || (await findIndex(settings, lookup, path && `${path}/`));
      return { kind: isPage ? 'redirect' : 'missing', variesByNavigation: false };
    }
  }
  const isNearPhp = settings.hidesScripts ?? settings.otherwise?.php;
  if (original && isNearPhp && (isScript(original) || COPY_OF_SCRIPT.test(original.path)))
    original = undefined;
  if (settings.otherwise && (!original || isScript(original)))
    return { kind: 'missing', variesByNavigation: false };
  const isSubstitute = !original;
  const fallback = chooseFallback(isSubstitute ? settings.fallback : undefined, names, headers);
  const variesByNavigation = fallback.varies;
  if (fallback.file !== undefined) original = await lookup.findFile(fallback.file);
  const status = original ? 200 : 404;
  original ??= await lookup.findFile(settings.notFound);
  if (!original) return { kind: 'missing', variesByNavigation };

  const twins = settings.precompressed ? await findTwins(lookup, original) : [];
  const codings = headers.get('accept-encoding')?.split(', ') ?? [];
  const twin = twins.find(({ coding }) => codings.includes(coding));
  return {
    kind: 'file',
    status,
    original,
    isSubstitute,
    sent: twin?.file ?? original,
    coding: twin?.coding,
    negotiated: twins.length > 0,
    variesByNavigation,
  };
}

const isScript = ({ path, realPath }: Located) => SCRIPT.test(path) || SCRIPT.test(realPath);

async function findIndex(
  { index }: FolderSettings,
  lookup: Lookup,
  folder: string,
): Promise<Located | undefined> {
  for (const name of index) {
    const file = await lookup.findFile(folder + name);
    if (file) return file;
  }
  return undefined;
}

/** A twin older than its original was left behind by an edit. */
async function findTwins(
  lookup: Lookup,
  original: Located,
): Promise<{ coding: string; file: Located }[]> {
  const twins = await Promise.all(
    Object.entries(SUFFIXES).map(async ([coding, suffix]) => {
      const file = await lookup.findFile(original.path + suffix);
      return file && isCurrent(file.stats.mtimeNs, original.stats.mtimeNs)
        ? [{ coding, file }]
        : [];
    }),
  );
  return twins.flat();
}

/** Some compressors copy the original's time, but only to the second. */
function isCurrent(twinNs: bigint, originalNs: bigint): boolean {
  return twinNs >= originalNs || twinNs === originalNs - (originalNs % SECOND_NS);
}
