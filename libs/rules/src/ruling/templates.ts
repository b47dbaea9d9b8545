import { wildcardReader } from '../matching/globs.ts';
import { climbs, leavesItsFolder } from '../matching/path-readings.ts';
import {
  decodeBytes,
  escapeByte,
  plainPathOf,
  withoutDotSegments,
  withoutQuery,
} from '../spelling.ts';
import type { SiteRule } from './site-rules.ts';

/** Text from a rule, given the target of a request that the rule matched. */
export type Template = (target: string) => string;

const VARIABLE = /\$([$1-9])/g;
const NOT_IN_PATH = /[^\w.~!$&'()*+,;=:@/%-]|%(?![\da-f]{2})/gi;
/** Escaped, these are data. Unescaped, they may divide a path. */
const RESERVED = /[%/?#:@!$&'()*+,;=]/;

export const hasVariables = (rule: SiteRule, text: string): boolean =>
  !rule.isSetting && /\$[1-9]/.test(text.replaceAll('$$', ''));

/**
 * Gives what the wildcards of a rule's path stand for in a target, escaped for a path. Only the origin knows whether
 * `%2F` is a slash or `//` is one, so as much of the client's spelling is kept as lets the glob match.
 */
function wildcardsOf(rule: SiteRule): (target: string) => string[] {
  const read = wildcardReader(rule.match!.flatMap(({ path }) => path!));
  const escaped = (text: string) => encodeURI(text).replace(/[?#]/g, escapeByte);
  return (target) => {
    const path = withoutQuery(target);
    const asSpelt = read(path)?.map((text) => text.replace(NOT_IN_PATH, escapeByte));
    if (asSpelt) return asSpelt;
    const decoded = decodeBytes(path, (byte) => !RESERVED.test(byte));
    const withData =
      read(withoutDotSegments(decoded, false)) ??
      read(withoutDotSegments(decoded.replace(/\/{2,}/g, '/'), false));
    if (withData) return withData.map((text) => escaped(text).replace(/%25(?=[\da-f]{2})/gi, '%'));
    return read(plainPathOf(target))?.map(escaped) ?? [];
  };
}

/** What a wildcard stood for is written with escapes, so it can neither end a header nor start a query. */
export function templateOf(rule: SiteRule, text: string): Template {
  if (!hasVariables(rule, text)) {
    const fixed = rule.isSetting ? text : text.replace(VARIABLE, '$1');
    return () => fixed;
  }
  const wildcardsIn = wildcardsOf(rule);
  const queryStart = text.search(/[?#]|$/);
  return (target) => {
    const wildcards = wildcardsIn(target);
    return text.replace(VARIABLE, (_, name: string, at: number) => {
      if (name === '$') return '$';
      const spelt = wildcards[Number(name) - 1] ?? '';
      return at > queryStart
        ? encodeURIComponent(decodeBytes(spelt)).replaceAll('%2F', '/')
        : spelt;
    });
  };
}

/** The template of a redirect or rewrite. It keeps the request's query, unless it gives its own. */
export function targetTemplateOf(rule: SiteRule, text: string): Template {
  const template = templateOf(rule, text);
  return (target) => {
    // `//other.example` would lead a browser to another site.
    const made = template(target).replace(/^\/+/, '/');
    if (made.split('#', 1)[0]!.includes('?')) return made.replace(/^([^?#]*)\?(?=#|$)/, '$1');
    const queryStart = target.indexOf('?');
    if (queryStart < 0) return made;
    const query = target.slice(queryStart).replace(/[^!-~]|["#<>]/g, escapeByte);
    return made.replace(/#|$/, (end) => query + end);
  };
}

/** Gives nothing for a target whose wildcards would lead out of the place that the rewrite names. */
export function rewriteOf(rule: SiteRule, text: string): (target: string) => string | undefined {
  const template = targetTemplateOf(rule, text);
  const wildcardsIn = hasVariables(rule, text) ? wildcardsOf(rule) : () => [];
  // A dot at either end could join one beside it to make `..`.
  const leadsOut = (spelt: string) =>
    /^(?:\.|%2e)|(?:\.|%2e)$/i.test(spelt) || leavesItsFolder(spelt);
  return (target) => {
    const made = template(target);
    if (!climbs(made)) return made;
    const wildcards = wildcardsIn(target);
    return wildcards.some((spelt) => climbs(`/${spelt}`)) && !wildcards.some(leadsOut)
      ? made
      : undefined;
  };
}
