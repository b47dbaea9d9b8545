import { ABANDONED, LoadError, type Found } from '@covey/object-space';
import type { GetOptions } from './api.js';
import type { Member } from './member.ts';
import { decode, encode, isFresh, keyOf, type Encoding } from './values.ts';

const LOAD_TIMEOUT_MS = 30_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

const valueIn = <Value>({ content, body }: Pick<Found<Encoding>, 'content' | 'body'>): Value =>
  decode(content.meta, body as Uint8Array) as Value;

/** False while this member may have missed a purge. */
export async function mayUseCache({ guard }: Member): Promise<boolean> {
  let verdict;
  while ((verdict = guard.check()) instanceof Promise) await verdict;
  return verdict === 'use';
}

export async function get<Value>(
  member: Member,
  name: string,
  load: () => Value | Promise<Value>,
  options: GetOptions<Value>,
): Promise<Value> {
  const { space } = member;
  const key = keyOf(name);
  let failure: { error: unknown } | undefined;
  const loadEncoded = async () => {
    try {
      const startedAtMs = performance.now();
      const value = await within(options, name, load);
      return encode(value, options, Math.ceil(performance.now() - startedAtMs));
    } catch (error) {
      failure = { error };
      throw error;
    }
  };
  await member.writes.pending(key);
  if (!(await mayUseCache(member))) return valueIn(await loadEncoded());
  try {
    const found = await space.get(key, null, { load: loadEncoded });
    if (
      found.provenance !== 'loaded' &&
      !isFresh(found, performance.now()) &&
      member.mayRefresh(key)
    )
      space
        .fetch(key, 'fresh', { load: loadEncoded })
        .catch((error: unknown) => member.onRefreshFailed(key, error));
    return valueIn(found);
  } catch (error) {
    // The error may have been to the home and back, but its own caller gets it as it was thrown.
    if (failure) throw failure.error;
    if (error instanceof LoadError && error.code === ABANDONED) return valueIn(await loadEncoded());
    throw error;
  }
}

/** A fresh copy from any member's memory. */
export async function peek(member: Member, key: string): Promise<Found<Encoding> | undefined> {
  if (!(await mayUseCache(member))) return undefined;
  return Promise.resolve(member.space.get(key, 'peek')).catch(() => undefined);
}

export async function getMany<Value>(
  member: Member,
  names: readonly string[],
  load: ((missing: string[]) => readonly Value[] | Promise<readonly Value[]>) | undefined,
  options: GetOptions<Value>,
): Promise<Value[]> {
  if (!Array.isArray(names)) throw new TypeError('give getMany a list of keys');
  const keys = new Map(names.map((name: string) => [name, keyOf(name)]));
  const copies = new Map<string, Pick<Found<Encoding>, 'content' | 'body'> | undefined>();
  await Promise.all(
    [...keys].map(async ([name, key]) => {
      await member.writes.pending(key);
      copies.set(name, await peek(member, key));
    }),
  );
  const missing = [...keys.keys()].filter((name) => !copies.get(name));
  if (load && missing.length > 0) {
    // A purge or a `set` from now on keeps what this load brings out of the cache.
    const basis = member.space.beginLoad();
    const values = await within(options, `${missing.length} keys`, () => load([...missing]));
    if (values?.length !== missing.length)
      throw new TypeError(
        `load must give a list of ${missing.length} values, one for each missing key`,
      );
    const loadMs = Math.ceil(performance.now() - basis.loadedAtMs);
    const loaded = values.map((value) => ({ ...encode(value, options, loadMs), basis }));
    const keep = async (name: string, index: number): Promise<void> => {
      copies.set(name, loaded[index]);
      const via = { load: () => Promise.resolve(loaded[index]!) };
      if (!(await mayUseCache(member))) return;
      // A fresh copy that has come meanwhile stays.
      await Promise.resolve(member.space.get(keys.get(name)!, 'fresh', via)).catch(() => undefined);
    };
    await Promise.all(missing.map(keep));
  }
  return names.map((name: string) => (copies.get(name) && valueIn(copies.get(name)!)) as Value);
}

async function within<Result>(
  { timeoutMs = LOAD_TIMEOUT_MS }: { readonly timeoutMs?: number },
  what: string,
  load: () => Result | Promise<Result>,
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => reject(new Error(`the load of ${what} took over ${timeoutMs} ms`)),
      Math.min(timeoutMs, MAX_TIMER_MS),
    );
  });
  try {
    return await Promise.race([load(), late]);
  } finally {
    clearTimeout(timer);
  }
}
