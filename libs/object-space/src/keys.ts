import type { HomeMap, NodeId } from '@covey/tables';

const SCOPE = '\0';
const PART = '\x01';

/** The name comes first, so that a partition or a purge by prefix can match the key itself. */
export function objectKey(name: string, scope: string): string {
  return name + SCOPE + scope;
}

/** The key of one block of an object. */
export function partKey(key: string, part: string): string {
  return key + PART + part;
}

export const isPartKey = (key: string): boolean => key.includes(PART);

/** Blocks spread over the whole cluster, also those of an object in a partition. */
export function homeOfKey(
  map: HomeMap,
  key: string,
  except?: readonly NodeId[],
): NodeId | undefined {
  return isPartKey(key) ? map.hashedHomeOf(key, except) : map.homeOf(key, except);
}

export function splitKey(key: string): { name: string; scope: string } {
  const at = key.indexOf(SCOPE);
  return at < 0 ? { name: key, scope: '' } : { name: key.slice(0, at), scope: key.slice(at + 1) };
}
