const PLAIN = /^[^%+]*$/;
const ESCAPE_OR_PERCENT = /%([\da-f]{2})?/gi;

/** A URL or path as an operator writes it, in the form that clients send it. */
export function parseAddress(address: string): {
  protocol: string | undefined;
  host: string | undefined;
  target: string;
} {
  const [, scheme, name, port, rest = ''] =
    /^(?:(https?):\/\/(?:[^/?#]*@)?(\[[^\]]*\]|[^/?#:]*)(:\d*)?)?([^#]*)/i.exec(address.trim())!;
  const protocol = scheme?.toLowerCase();
  const target = rest
    .replace(/^\/?/, '/')
    .replace(/[^!-~]+/g, (text) => encodeURIComponent(Buffer.from(text).toString()));
  if (name === undefined) return { protocol, host: undefined, target };
  const isDefault = !port || port === ':' || port === (protocol === 'https' ? ':443' : ':80');
  const ascii = /[^!-~]|%/.test(name) ? URL.parse(`http://${name}`)?.hostname : '';
  return { protocol, host: (ascii || name.toLowerCase()) + (isDefault ? '' : port), target };
}

/** Without its port and its final dot. */
export const hostNameOf = (authority: string): string => authority.replace(/\.?(:\d*)?$/, '');

/**
 * The one form of all the spellings of a target, with a character for each byte. Every escape is
 * decoded, unless the character would then divide the target in a way that it did not.
 */
export function normalTarget(target: string): string {
  // A fragment has no place in a request, but some clients send one.
  const end = target.indexOf('#');
  return normalised(end < 0 ? target : target.slice(0, end), false);
}

export function withoutQuery(target: string): string {
  const queryStart = target.indexOf('?');
  return queryStart < 0 ? target : target.slice(0, queryStart);
}

/** A target's path as nginx reads it, which is what rules match: decoded, with slashes merged and dot segments resolved. */
export function plainPathOf(target: string): string {
  const path = withoutQuery(target);
  if (!/[%\x80-\xff]|\/[./]/.test(path)) return path;
  return withoutDotSegments(decodeBytes(path).replace(/\/{2,}/g, '/'), false);
}

/** Decodes the escapes of the bytes that `decodes` accepts, and reads the result as UTF-8. */
export function decodeBytes(
  spelt: string,
  decodes: (byte: string) => boolean = () => true,
): string {
  const bytes = spelt.replace(/%([\da-f]{2})/gi, (escape, hex: string) => {
    const byte = String.fromCharCode(parseInt(hex, 16));
    return decodes(byte) ? byte : escape;
  });
  return Buffer.from(bytes, 'latin1').toString();
}

export const escapeByte = (byte: string): string =>
  `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** What the normal forms of the targets that start with a prefix start with. */
export function normalPrefixes(prefix: string): string[] {
  // It ends inside an escape, which could go on in any way.
  if (prefix.endsWith('%')) return [normalised(prefix.slice(0, -1), true)];
  const endings = /%[\da-f]$/i.test(prefix) ? ['', ...'0123456789abcdef'] : [''];
  return endings.map((ending) => normalised(prefix + ending, true));
}

/** The normal form of a parameter's name. */
export const normalName = (name: string): string =>
  PLAIN.test(name) ? name : decoded(name.replaceAll('+', ' '), '&=+');

function normalised(target: string, isPrefix: boolean): string {
  if (PLAIN.test(target) && !target.includes('/.')) return target;
  const queryStart = target.indexOf('?');
  if (queryStart < 0) return withoutDotSegments(decoded(target, '/?'), isPrefix);
  const parameters = target
    .slice(queryStart + 1)
    .split('&')
    .map((parameter) => {
      const name = parameter.split('=', 1)[0]!;
      return normalName(name) + decoded(parameter.slice(name.length).replaceAll('+', ' '), '&+');
    });
  return `${normalised(target.slice(0, queryStart), false)}?${parameters.join('&')}`;
}

function decoded(text: string, keptEscaped: string): string {
  return text.replace(ESCAPE_OR_PERCENT, (escape, hex: string | undefined) => {
    const character = hex === undefined ? '%' : String.fromCharCode(parseInt(hex, 16));
    if (character === '%') return '%25';
    return keptEscaped.includes(character) ? escape.toUpperCase() : character;
  });
}

/** RFC 3986, 5.2.4. The last segment of a prefix is unfinished: `/.` is the start of `/.well-known`. */
export function withoutDotSegments(path: string, isPrefix: boolean): string {
  if (!path.includes('/.')) return path;
  const segments = path.split('/').slice(1);
  const kept: string[] = [];
  segments.forEach((segment, i) => {
    const isLast = i === segments.length - 1;
    if ((segment !== '.' && segment !== '..') || (isLast && isPrefix)) return kept.push(segment);
    if (segment === '..') kept.pop();
    return isLast && kept.push('');
  });
  return `/${kept.join('/')}`;
}
