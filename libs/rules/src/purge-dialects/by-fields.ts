import { TAG_FIELDS, tagsIn } from '../tags.ts';
import { readingOf } from './conditions.ts';
import {
  EVERYTHING,
  NotUnderstood,
  unionOf,
  valueOf,
  type Dialect,
  type PurgeMessage,
  type Reading,
} from './reading.ts';
import { matchesAnything } from './reductions.ts';

const LIST_FIELDS = [...TAG_FIELDS, 'xkey-purge', 'xkey-softpurge'];
const CONDITION_FIELDS = ['x-url', 'x-host', 'x-content-type'];
/** Request fields that hold an expression, and the response field that each is searched in. */
const EXPRESSION_FIELDS = Object.entries({
  'x-magento-tags-pattern': 'x-magento-tags',
  'x-cache-tags-pattern': 'x-cache-tags',
  'apiplatform-ban-regex': 'cache-tags',
});
/** Tags may have dots, bars and brackets in them, so it takes more than that to be an expression. */
const EXPRESSION = /^[(^]|\\|\.[*+]/;
/** A purge cannot name a longer tag, so text with bars that is longer can only be a list. */
const MAX_TAG_LENGTH = 1024;

/** The dialects in which a field says what to purge, and the URL means nothing. */
export const FIELD_DIALECTS: readonly Dialect[] = [clearCache, tagExpressions, pool, tagFields];

/** The fields that can name tags to purge. */
export const TAG_NAMING_FIELDS = [...LIST_FIELDS, ...EXPRESSION_FIELDS.map(([name]) => name)];

function clearCache({ headers }: PurgeMessage): Reading | undefined {
  const value = valueOf(headers, 'clear-cache');
  if (value === undefined) return undefined;
  if (!/^(?:true|1)$/i.test(value)) throw new NotUnderstood('clear-cache must be true');
  return EVERYTHING;
}

function tagExpressions({ headers }: PurgeMessage): Reading | undefined {
  // Proxy Cache Purge says so when it joins plain tags with bars, and means each as a whole.
  const listsTags = headers.get('x-purge-method')?.toLowerCase() === 'tags';
  return unionIfAny(
    EXPRESSION_FIELDS.flatMap(([name, field]) => {
      const source = valueOf(headers, name);
      if (source === undefined) return [];
      return listsTags && !EXPRESSION.test(source)
        ? { tags: tagsIn(source.replaceAll('|', ' ')) }
        : readingOf({ tagged: { field, source } });
    }),
  );
}

/** A pool is one name and not a list, so the expression is searched as it is. */
function pool({ headers }: PurgeMessage): Reading | undefined {
  const source = valueOf(headers, 'x-pool');
  if (source === undefined) return undefined;
  return matchesAnything(source) ? EVERYTHING : { patterns: [{ fields: { 'x-pool': source } }] };
}

/** Lists of tags. In a BAN they may be expressions, which hold together with X-Url and its like. */
function tagFields({ method, headers }: PurgeMessage): Reading | undefined {
  const isBan = method === 'BAN';
  const [url, host, contentType] = CONDITION_FIELDS.map((name) =>
    isBan ? valueOf(headers, name) : undefined,
  );
  const hasConditions = (url ?? host ?? contentType) !== undefined;
  const readings = LIST_FIELDS.flatMap((field) => {
    const source = valueOf(headers, field);
    if (source === undefined) return [];
    return hasConditions || (isBan && EXPRESSION.test(source))
      ? readingOf({ url, host, contentType, tagged: { field, source } })
      : { tags: listIn(source) };
  });
  if (readings.length === 0 && hasConditions) return readingOf({ url, host, contentType });
  return unionIfAny(readings);
}

/** Some clients join tags with a bar, which others may use inside a tag. */
const listIn = (value: string): string[] =>
  tagsIn(value).flatMap((tag) => {
    const joined = tag.split('|').filter(Boolean);
    return tag.length > MAX_TAG_LENGTH ? joined : [tag, ...joined];
  });

const unionIfAny = (readings: readonly Reading[]): Reading | undefined =>
  readings.length > 0 ? unionOf(readings) : undefined;
