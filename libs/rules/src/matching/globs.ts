import { remembering } from '@covey/http-cache';
import picomatch from 'picomatch';

export type Matcher = (text: string) => boolean;

/** A decoded path may hold a line break, which must not end a match. */
const OPTIONS = { dot: true, flags: 's' };
/** Takes the place of a slash, which is nothing special outside a path. */
const SLASH = '\ue000';

const anyOf = (globs: readonly string[], flags = ''): RegExp =>
  new RegExp(globs.map((glob) => picomatch.makeRe(glob, OPTIONS).source).join('|'), `s${flags}`);

const belowAnyFolder = (glob: string): string => (glob.includes('/') ? glob : `**/${glob}`);

export function pathMatcher(globs: readonly string[]): Matcher {
  const pattern = anyOf(globs.map(belowAnyFolder));
  // To picomatch, the root is no name for a wildcard to match.
  const hasRoot = globs.some((glob) => /^\/?\*+$/.test(glob));
  return (path) => pattern.test(path) || (hasRoot && path === '/') || globs.includes(path);
}

/**
 * Matches as a lenient router does: in any case, and with or without a final slash, as Express does by default.
 * It is given a path that ends in a slash.
 */
export function lenientPathMatcher(globs: readonly string[]): Matcher {
  const sources = globs.map((glob) => picomatch.makeRe(belowAnyFolder(glob), OPTIONS).source);
  const pattern = new RegExp(sources.map((each) => each.replace(/\$$/, '\\/?$$')).join('|'), 'si');
  const hasRoot = globs.some((glob) => /^\/?\*+$/.test(glob));
  const literals = new Set(globs.map((glob) => glob.toLowerCase().replace(/\/?$/, '/')));
  // Only a glob with brackets or the like can be a path that its own pattern does not match.
  for (const literal of literals) if (pattern.test(literal)) literals.delete(literal);
  return (path) =>
    pattern.test(path) ||
    (hasRoot && path === '/') ||
    (literals.size > 0 && literals.has(path.toLowerCase()));
}

/** For names and header values. The `x` lets `*` match the empty text, and `.` and `..`. */
export function textMatcher(globs: readonly string[], flags: '' | 'i' = ''): Matcher {
  if (globs.includes('*')) return () => true;
  if (globs.length === 0) return () => false;
  const marked = globs.map((glob) => glob.replaceAll('/', SLASH).replace(/^(?:!(?!\())?/, '$&x'));
  const pattern = anyOf(marked, flags);
  // Names of cookies and parameters are few, however many values they have.
  const matches = remembering(
    (text) =>
      pattern.test(`x${text.includes('/') ? text.replaceAll('/', SLASH) : text}`) ||
      globs.includes(text),
  );
  if (flags || !globs.every((glob) => /^\w[^|]*$/.test(glob))) return matches;
  // Most names are ruled out by their first letter, which costs less than a look-up.
  const isFirstLetter = new Uint8Array(128);
  for (const glob of globs) isFirstLetter[glob.charCodeAt(0)] = 1;
  return (text) => isFirstLetter[text.charCodeAt(0)] === 1 && matches(text);
}

/** To PHP, `a.b`, ` a_b` and `a_b[]` are all the parameter or cookie `a_b`. */
export const alsoAsPhpReads =
  (matches: Matcher): Matcher =>
  (name) =>
    matches(name) ||
    (/[ .[]/.test(name) &&
      matches(
        name
          .trimStart()
          .replace(/\[[^\]]{0,256}\].*/s, '')
          .replace(/[ .[]/g, '_'),
      ));

/** In a rule, brackets and what picomatch would make of them are plain text, as in `/wiki/Oak_(tree)`. */
export const withPlainParentheses = (glob: string): string =>
  glob.replace(/\\.|[()]/g, (piece) => (piece.length === 1 ? `\\${piece}` : piece));

/** Gives what each `*`, `**` and `{a,b}` of the first glob that matches a path stands for. */
export function wildcardReader(globs: readonly string[]): (path: string) => string[] | undefined {
  const readers = globs.map((glob) => ({
    pattern: picomatch.makeRe(belowAnyFolder(glob), { ...OPTIONS, capture: true }),
    skipped: glob.includes('/') ? 1 : 2,
  }));
  return (path) => {
    for (const { pattern, skipped } of readers) {
      const found: (string | undefined)[] | null = pattern.exec(path);
      if (found) return found.slice(skipped).map((text) => text ?? '');
    }
    return undefined;
  };
}
