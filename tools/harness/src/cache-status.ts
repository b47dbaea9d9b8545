/** Covey's member of a Cache-Status field (RFC 9211). */
export type CacheStatus =
  | { readonly kind: 'hit'; readonly detail: string; readonly node: string }
  | {
      readonly kind: 'forward';
      readonly reason: string;
      readonly stored: boolean;
      readonly collapsed: boolean;
      readonly node: string;
    };

const MEMBER = /(?:[^,"]|"(?:[^"\\]|\\.)*")+/g;
const PARAMETER = /; *([a-z*][\w.*-]*)(?:=("(?:[^"\\]|\\.)*"|[^;\s]*))?/g;

/** Gives nothing unless the cache nearest the client is Covey, and says either `hit` or `fwd`. */
export function parseCacheStatus(field = ''): CacheStatus | undefined {
  const member = field.match(MEMBER)?.at(-1)?.trim() ?? '';
  if (!member.startsWith('covey;')) return undefined;
  const values = new Map<string, string>();
  for (const [, name, value = '?1'] of member.matchAll(PARAMETER)) {
    values.set(name!, value.startsWith('"') ? value.slice(1, -1).replace(/\\(.)/g, '$1') : value);
  }
  const isSet = (name: string): boolean => values.get(name) === '?1';
  const node = values.get('node') ?? '';
  const reason = values.get('fwd');
  if (isSet('hit') === (reason !== undefined)) return undefined;
  return reason === undefined
    ? { kind: 'hit', detail: values.get('detail') ?? '', node }
    : { kind: 'forward', reason, stored: isSet('stored'), collapsed: isSet('collapsed'), node };
}
