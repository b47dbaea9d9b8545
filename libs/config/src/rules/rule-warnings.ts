import { escapePath, type Warn } from '../value-types.ts';
import type { Rule } from './keys.ts';
import { writtenKeyOf } from './shapes.ts';

/** These say how a response is cached, so they do nothing for a request that passes. */
const ABOUT_CACHING = [
  'lifetime',
  'defaultLifetime',
  'lifetimeHeader',
  'staleWhileRevalidate',
  'staleIfError',
  'key',
  'keepCookies',
  'dropSetCookie',
  'mustEcho',
] as const;
/** What Netlify, Caddy, Apache and others write where Covey has `$1`. */
const FOREIGN_VARIABLE = /(?<=[/=]):[a-z]\w*|%?\{[\w.:]+\}|%5C[1-9]|(?<=\/)\*/i;
const WILDCARD = /\*+|\{[^{}]*,[^{}]*\}/g;
const NAMED_SEGMENT = /(?<=\/):[a-z]\w*(?=\/|$)/i;

export const wildcardsIn = (glob: string): number =>
  glob.replace(/\\./g, '').match(WILDCARD)?.length ?? 0;

/** The target that gives back whatever path the glob matched. */
function identityOf(glob: string): string {
  let count = 0;
  return escapePath(glob.replace(WILDCARD, () => `$${++count}`));
}

/** Netlify's `:splat` is the last wildcard. Gives the rule with that written as Covey has it. */
export function withoutSplat(rule: Rule, warn: Warn): Rule {
  const counts = new Set(rule.match?.flatMap(({ path = [''] }) => path.map(wildcardsIn)));
  const [count = 0] = counts;
  if (counts.size !== 1 || count < 1 || count > 9) return rule;
  const read = (text: string): string => {
    const meant = text.replace(/:splat\b/g, () => `$${count}`);
    if (meant !== text) warn(`"${text}" is read as ${meant}; write that`);
    return meant;
  };
  const { redirect, rewrite } = rule;
  if (redirect) rule = { ...rule, redirect: { ...redirect, to: read(redirect.to) } };
  return rewrite ? { ...rule, rewrite: read(rewrite) } : rule;
}

/** A released file may hold any of these, so they are warned of and not refused. */
export function warnOfIdleKeys(rule: Rule, cachesPosts: boolean, warn: Warn): void {
  const { match = [{}], redirect, rewrite } = rule;
  for (const target of [redirect && redirect.to, rewrite]) {
    const variable = target && FOREIGN_VARIABLE.exec(target)?.[0];
    if (variable)
      warn(
        `${variable} in "${target}" is sent as that text; write $1 for what the path's first * or ** matched`,
      );
  }
  for (const path of match.flatMap(({ path = [] }) => path)) {
    const name = NAMED_SEGMENT.exec(path)?.[0];
    if (name) warn(`${name} in "${path}" matches only that text; write * for any one segment`);
  }
  // A client follows a redirect with GET, so a rule for other methods does not match again.
  const looping = match
    .flatMap(({ path = [], method }) => (method?.includes('GET') === false ? [] : path))
    .find((glob) => redirect && identityOf(glob) === redirect.to);
  if (looping)
    warn(`it redirects ${looping} to itself, so clients go round in a loop; change the target`);
  if (rule.respond && rewrite) warn('rewrite does nothing beside respond; remove one of them');
  if (redirect && rewrite) warn('rewrite does nothing beside redirect; remove one of them');

  const key = ABOUT_CACHING.find((each) => rule[each] !== undefined && rule[each] !== false);
  const isCached = (method: string) =>
    method === 'GET' || method === 'HEAD' || (method === 'POST' && cachesPosts);
  if (rule.key?.body && match.every(({ method }) => method?.includes('POST') === false))
    warn('key: body does nothing here, since it is for POST alone; remove it');
  else if (key && match.every(({ method }) => method && !method.some(isCached)))
    warn(`${writtenKeyOf(key)} does nothing here, since only GET and HEAD are cached; remove it`);
  else if (key && rule.pass)
    warn(`${writtenKeyOf(key)} does nothing beside "pass: true"; remove one of them`);
}

/** What can only be told from the prefix of a rule's site. `isOwn` is false for a rule that other sites have too. */
export function warnOfRuleInSite(rule: Rule, prefix: string, isOwn: boolean, warn: Warn): void {
  const mayBeInSite = (start: string, isWhole: boolean) =>
    `${start}/`.startsWith(prefix) || (!isWhole && prefix.startsWith(start));
  const paths = (rule.match ?? [{}]).flatMap(({ path = ['**'] }) => path);
  const canMatch = paths.some((glob) => {
    const start = /^[^*?[{\\]*/.exec(glob)![0];
    return mayBeInSite(escapePath(start), start === glob);
  });
  if (!canMatch && isOwn)
    warn(
      `it matches nothing, since its paths lie outside the prefix ${prefix}; start them with that`,
    );
  const { rewrite } = rule;
  if (!canMatch || !rewrite) return;
  const start = /^[^$?]*/.exec(rewrite)![0];
  const hasRestOfPath = start !== '/' || !paths.every((glob) => glob.startsWith(prefix));
  const mayStay =
    start.startsWith(prefix) ||
    (rewrite[start.length] === '$' && prefix.startsWith(start) && hasRestOfPath);
  if (!mayStay)
    warn(
      `"rewrite: ${rewrite}" leaves the prefix ${prefix}, so requests get 400; start it with the prefix, which a path in the source's URL then replaces`,
    );
}
