import type { FieldMap } from '@covey/http-cache';
import { LinearRegex, loadRegexEngine } from '../purge-patterns/linear-regex.ts';
import type { Narrowing } from '../purge-patterns/narrowed-purge.ts';
import { expressionsIn } from '../purge-patterns/pattern.ts';
import { TAG_NAMING_FIELDS } from './by-fields.ts';
import { dividedIfLong } from './long-patterns.ts';
import { NotUnderstood, unionOf, type Reading } from './reading.ts';

/** Only Surrogate-Key and Cache-Tag are indexed by every release. */
const LATER_TAG_FIELDS = TAG_NAMING_FIELDS.filter(
  (name) => name !== 'surrogate-key' && name !== 'cache-tag',
);
const SHOWN_BYTES = 80;

export interface PurgeToLog {
  readonly request: { urls?: string[]; prefixes?: string[]; tags?: string[]; soft: boolean };
  readonly narrowed?: Narrowing;
}

/**
 * A reading as the purge log keeps it. A member of an earlier release knows no patterns and fewer tag
 * fields, and reads only `request`. So that it never removes too little, that names every response.
 * Throws `NotUnderstood`.
 */
export async function toLog(reading: Reading, headers: FieldMap): Promise<PurgeToLog> {
  const { urls, prefixes, tags, patterns: whole } = unionOf([reading]);
  const patterns = whole.flatMap(dividedIfLong);
  if (urls.length + prefixes.length + tags.length + patterns.length === 0)
    throw new NotUnderstood('it names nothing to purge');
  for (const source of patterns.flatMap(expressionsIn)) await check(source);
  const isWidened =
    patterns.length > 0 || (tags.length > 0 && LATER_TAG_FIELDS.some((name) => headers.has(name)));
  const lists = Object.entries({ urls, prefixes: isWidened ? ['/'] : prefixes, tags });
  const request = {
    ...Object.fromEntries(lists.filter(([, list]) => list.length > 0)),
    soft: headers.get('fastly-soft-purge') === '1' || isSoftByKey(headers),
  };
  return isWidened
    ? { request, narrowed: { prefixes: [...prefixes], patterns: [...patterns] } }
    : { request };
}

/** One purge is either soft or hard, and a hard one does for both. */
const isSoftByKey = (headers: FieldMap): boolean =>
  headers.has('xkey-softpurge') && !headers.has('xkey-purge');

async function check(source: string): Promise<void> {
  await loadRegexEngine();
  try {
    new LinearRegex(source);
  } catch (error) {
    const shown = source.length > SHOWN_BYTES ? `${source.slice(0, SHOWN_BYTES)}...` : source;
    const why = (error as Error).message.slice(0, 2 * SHOWN_BYTES);
    throw new NotUnderstood(`the expression ${shown} cannot be used: ${why}`);
  }
}
