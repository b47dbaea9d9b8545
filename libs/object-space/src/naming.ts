import { splitKey } from './keys.ts';
import { TextHash } from './text-hash.ts';

/** All that a purge can know a copy by, besides its tags. */
export interface Subject {
  readonly names: readonly string[];
  readonly scopes: readonly string[];
}

/** Reduces keys to the normal form that purges are written in. Several keys may have the same. */
export interface Naming {
  /** Depends on the key alone. Keys that agree in both parts are invalidated together. */
  normalOf(key: string): { name: string; scope: string };
  subjectOf(key: string, tags: readonly string[] | undefined): Subject;
}

export const LITERAL_NAMING: Naming = {
  normalOf: splitKey,
  subjectOf(key) {
    const { name, scope } = splitKey(key);
    return { names: [name], scopes: [scope] };
  },
};

/** A digest is 30 bits of the name's hash, followed by 22 bits that also depend on the scope. */
const SCOPE_VALUES = 2 ** 22;

/** The same for all spellings of a key, on every node. */
export function digestOfKey(naming: Naming, key: string): number {
  const { name, scope } = naming.normalOf(key);
  const hash = TextHash.of(name);
  return hash.short * SCOPE_VALUES + (hash.with(TextHash.of(scope)) % SCOPE_VALUES);
}

export const nameHashOf = (naming: Naming, key: string): number =>
  TextHash.of(naming.normalOf(key).name).short;
export const nameHashIn = (digest: number): number => Math.floor(digest / SCOPE_VALUES);
export const scopeHashIn = (digest: number): number => digest % SCOPE_VALUES;
