import { MAX_KEY_LENGTH, purgeRequestSchema } from '@covey/cluster';
import { ABANDONED, LoadError } from '@covey/object-space';
import type * as api from './api.js';
import { join, type Member } from './member.ts';
import { decode, encode, keyOf } from './values.ts';

const LOAD_TIMEOUT_MS = 30_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

export const joinCache: typeof api.joinCache = async (options = {}) => {
  const member = await join(options);
  let leaving: Promise<void> | undefined;
  return {
    get: (key, load, getOptions = {}) =>
      leaving
        ? Promise.reject(new Error('the cache is closed'))
        : get(member, key, load, getOptions),
    async purge({ keys, prefixes, tags, all }) {
      if (leaving) throw new Error('the cache is closed');
      const request = purgeRequestSchema.safeParse({
        keys,
        keyPrefixes: all ? [''] : prefixes,
        tags,
      });
      if (!request.success)
        throw new TypeError(
          `give purge some keys, prefixes or tags, or all${request.error.issues
            .filter(({ path }) => path.length > 0)
            .map(({ path, message }) => `; ${path.join('.')}: ${message}`)
            .join('')}`,
        );
      return member.membership.purge(request.data);
    },
    close: () => (leaving ??= member.leave()),
  };
};

async function get<Value>(
  { space, guard }: Member,
  key: string,
  load: () => Value | Promise<Value>,
  options: api.GetOptions<Value>,
): Promise<Value> {
  if (typeof key !== 'string' || key.length > MAX_KEY_LENGTH)
    throw new TypeError('a key must be a string of up to 8,192 characters');
  let failure: { error: unknown } | undefined;
  const loadEncoded = async () => {
    try {
      const startedAtMs = performance.now();
      const value = await within(options.timeoutMs ?? LOAD_TIMEOUT_MS, key, load);
      return encode(value, options, Math.ceil(performance.now() - startedAtMs));
    } catch (error) {
      failure = { error };
      throw error;
    }
  };
  let verdict;
  while ((verdict = guard.check()) instanceof Promise) await verdict;
  const found = await Promise.resolve(
    verdict === 'bypass' ? loadEncoded() : space.get(keyOf(key), null, { load: loadEncoded }),
  ).catch((error: unknown) => {
    // The error may have been to the home and back, but its own caller gets it as it was thrown.
    if (failure) throw failure.error;
    if (error instanceof LoadError && error.code === ABANDONED) return loadEncoded();
    throw error;
  });
  return decode(found.content.meta, found.body as Uint8Array) as Value;
}

async function within<Value>(
  timeoutMs: number,
  key: string,
  load: () => Value | Promise<Value>,
): Promise<Value> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => reject(new Error(`the load of ${key} took over ${timeoutMs} ms`)),
      Math.min(timeoutMs, MAX_TIMER_MS),
    );
  });
  try {
    return await Promise.race([load(), late]);
  } finally {
    clearTimeout(timer);
  }
}
