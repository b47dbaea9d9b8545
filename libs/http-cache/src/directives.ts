import type { Head } from './head.ts';
import { remembering } from './remembering.ts';

/** Directives by lower-case name. One without an argument has the empty string. */
export type Directives = ReadonlyMap<string, string>;

/** The name by which an origin can aim Surrogate-Control at Covey alone. */
export const DEVICE_TOKEN = 'covey';

const MEMBER = /(?:[^,"]|"(?:[^"\\]|\\.)*"?)+/g;
const MAX_SECONDS = 2 ** 31;

function membersOf(value: string | undefined): string[] {
  return (
    value
      ?.match(MEMBER)
      ?.map((member) => member.trim())
      .filter(Boolean) ?? []
  );
}

/** Of two directives with one name, the first counts (RFC 9111, 4.2.1). */
function toDirectives(members: readonly string[]): Map<string, string> {
  const directives = new Map<string, string>();
  for (const member of members) {
    const name = /^[^\s=;]*/.exec(member)![0];
    const argument = member
      .slice(name.length)
      .replace(/^=/, '')
      .replace(/^"(.*)"$/, '$1');
    if (!directives.has(name.toLowerCase())) directives.set(name.toLowerCase(), argument);
  }
  return directives;
}

const directivesIn = remembering((value) => toDirectives(membersOf(value)));

/** RFC 9111, 5.2. */
export function parseCacheControl(value = ''): Directives {
  return directivesIn(value);
}

/** Undefined if the directive is absent. An argument that is no number counts as 0 (RFC 9111, 4.2.1). */
export function millisecondsOf(directives: Directives, name: string): number | undefined {
  const argument = directives.get(name);
  if (argument === undefined) return undefined;
  return /^\d+$/.test(argument) ? Math.min(Number(argument), MAX_SECONDS) * 1000 : 0;
}

const BARE_ITEM = String.raw`(?:-?\d{1,15}(?:\.\d{1,3})?|"(?:[ !#-[\]-~]|\\["\\])*"|[A-Za-z*][\w!#$%&'*+.^|~:/-]*|:[\w+/=]*:|\?[01])`;
const KEY = String.raw`[a-z*][a-z\d_.*-]*`;
const DICTIONARY_MEMBER = new RegExp(
  String.raw`^(${KEY})(?:=(${BARE_ITEM}|\([^()]*\)))?(?:; *${KEY}(?:=${BARE_ITEM})?)*$`,
  'i',
);
const TIMED = ['max-age', 's-maxage', 'stale-while-revalidate', 'stale-if-error'];

/** A structured dictionary, which is ignored whole if any of it is malformed (RFC 9213, 2.1). */
function parseTargeted(value: string | undefined): Directives | undefined {
  if (value === undefined) return undefined;
  const directives = new Map<string, string>();
  for (const member of membersOf(value)) {
    const [, name, argument = ''] = DICTIONARY_MEMBER.exec(member) ?? [];
    if (name === undefined) return undefined;
    if (TIMED.includes(name.toLowerCase()) && !/^\d+$/.test(argument)) return undefined;
    if (argument !== '?0') directives.set(name.toLowerCase(), argument);
  }
  return directives.size > 0 ? directives : undefined;
}

/** The Edge Architecture Specification 1.0: directives for this device go before those for all. */
function parseSurrogateControl(value: string | undefined): Directives | undefined {
  if (value === undefined) return undefined;
  const aimedAt = (device: string | undefined): string[] =>
    membersOf(value).flatMap((member) => {
      const [directive, target] = member.split(';').map((part) => part.trim());
      const known = /^(?:no-store|(?:max-age|stale-while-revalidate|stale-if-error)=[\d+]+)$/i.test(
        directive!,
      );
      return known && target === device ? [directive!] : [];
    });
  const own = aimedAt(DEVICE_TOKEN);
  const directives = toDirectives(own.length > 0 ? own : aimedAt(undefined));
  // In `max-age=60+600`, the second number is how long a stale copy may be served on an error.
  const [fresh, stale] = directives.get('max-age')?.split('+') ?? [];
  if (stale !== undefined) directives.set('max-age', fresh!).set('stale-if-error', stale);
  return directives.has('max-age') || directives.has('no-store') ? directives : undefined;
}

/** The directives that govern this cache. Targeted ones replace Cache-Control and Expires. */
export function responseDirectives(head: Head): {
  directives: Directives;
  targeted: boolean;
} {
  const targeted =
    parseTargeted(head.get('cdn-cache-control')) ??
    parseSurrogateControl(head.get('surrogate-control'));
  return {
    directives: targeted ?? parseCacheControl(head.get('cache-control')),
    targeted: targeted !== undefined,
  };
}
