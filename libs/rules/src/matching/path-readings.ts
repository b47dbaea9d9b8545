import { decodeBytes, withoutDotSegments } from '../spelling.ts';

/** Without any of these, every server reads a path alike. The escapes are of `/`, `\`, `;` and what needs none. */
const AMBIGUOUS = /[;\\#]|\/\/|\/\.\.?(?:\/|$)|%(?:2[d-f]|3[\db]|[46][1-9a-f]|[57][\da]|5[cf]|7e)/i;
const UNRESERVED = /[\w.~-]/;
const ESCAPE = /%([\da-f]{2})/gi;
/** A dot segment in any spelling that some server resolves. */
const CLIMBING = /^[^?]*(?:[/\\]|%2f|%5c)(?:\.|%2e){2}(?:$|[/\\?;#]|%2f|%5c|%3b)/i;
/** A folder, a script in it, and the rest of the path, which CGI hands to the script as PATH_INFO. */
const SCRIPT = /^(.*?)(\/[^/]*\.(?:php\d?|phtml|cgi|fcgi|pl|py|aspx|ashx))(\/.+)$/is;
const MAX_READINGS = 128;
const MAX_TOTAL_LENGTH = 256 * 1024;

const characterOf = (hex: string): string => String.fromCharCode(parseInt(hex, 16));
const mergeSlashes = (path: string): string => path.replace(/\/{2,}/g, '/');
const dropParameters = (path: string): string => path.replace(/;[^/]*/g, '');

/** What a server may do to a path before it routes by it, in the order in which servers do it. Each does only some. */
const STEPS: readonly ((path: string) => string)[] = [
  // URL parsers end the path at a fragment, take a backslash for a slash, and `//a/b` for a host and a path.
  (path) => path.split('#', 1)[0]!,
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/^\/{2,}[^/]*\/?/, '/'),
  // Tomcat and other servlet containers.
  dropParameters,
  // URL parsers decode dots alone, Apache all but slashes, nginx all, and IIS reads `%5C` as a slash too.
  (path) => path.replace(/%2e/gi, '.'),
  (path) =>
    path.replace(ESCAPE, (escape, hex: string) =>
      UNRESERVED.test(characterOf(hex)) ? characterOf(hex) : escape,
    ),
  (path) => path.replace(/%2f/gi, '/'),
  (path) => path.replace(/%5c/gi, '/'),
  // A servlet container behind a proxy that has decoded the path.
  (path) => dropParameters(path.replace(/%3b/gi, ';')),
  // `/a//../b` is `/b` where slashes are merged first, and `/a/b` where they are not.
  mergeSlashes,
  (path) => withoutDotSegments(path, false),
  mergeSlashes,
];

/**
 * Every path that some origin takes this one for, in the form that globs are matched against. Express takes a path
 * as it is sent, and other servers change it first. Undefined if there are too many to check.
 */
export function readingsOf(path: string): string[] | undefined {
  const readings = new Set([path]);
  for (const step of STEPS) {
    for (const reading of [...readings]) readings.add(step(reading));
    if (readings.size > MAX_READINGS || readings.size * path.length > MAX_TOTAL_LENGTH)
      return undefined;
  }
  return [...new Set([...readings].map(forMatching))];
}

export const isAmbiguous = (path: string): boolean => AMBIGUOUS.test(path);

export function hasPathInfo(path: string): boolean {
  const dot = path.indexOf('.');
  return dot >= 0 && path.includes('/', dot) && SCRIPT.test(path);
}

/** `/login.php/x` runs `/login.php`. A front controller also takes `/index.php/x` for the page `/x`. */
export function splitAtScript(
  path: string,
): { script: string; page: string | undefined } | undefined {
  const [, folder, name, rest] = SCRIPT.exec(path) ?? [];
  if (name === undefined) return undefined;
  return {
    script: folder! + name,
    page: name.toLowerCase() === '/index.php' ? folder! + rest! : undefined,
  };
}

/** Globs are written without escapes. A dot segment that was not resolved is a name, which `**` must match. */
function forMatching(reading: string): string {
  const isData = (character: string) => character !== '/' && !UNRESERVED.test(character);
  return decodeBytes(reading, isData).replace(/(?<=\/)\.\.?(?=\/|$)/g, '%2E');
}

/** Whether a target's path has a `..` for some origin. */
export const climbs = (target: string): boolean => CLIMBING.test(target);

/** Whether some origin reads a piece of a path as leading out of the folder that it is in. */
export function leavesItsFolder(piece: string): boolean {
  if (!climbs(`/${piece}`)) return false;
  // No request can name this folder, so none that leaves it can come back.
  const folder = '/ /';
  return readingsOf(folder + piece)?.some((reading) => !reading.startsWith(folder)) ?? true;
}
