import { purgeRequestSchema } from '@covey/cluster';
import { ABANDONED, LoadError } from '@covey/object-space';
import type * as api from './api.js';
import { join, type Member } from './member.ts';
import { decode, encode, keyOf } from './values.ts';

const LOAD_TIMEOUT_MS = 30_000;

export const joinCache: typeof api.joinCache = async (options = {}) => {
  const member = await join(options);
  let leaving: Promise<void> | undefined;
  return {
    get: (key, load, getOptions = {}) =>
      leaving
        ? Promise.reject(new Error('the cache is closed'))
        : get(member, key, load, getOptions),
    async purge({ keys, prefixes, tags, all }) {
      const request = purgeRequestSchema.safeParse({
        keys,
        keyPrefixes: all ? [''] : prefixes,
        tags,
      });
      if (!request.success)
        throw new TypeError(
          'give purge some keys, prefixes or tags (without spaces or commas), or all',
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
  let failure: { error: unknown } | undefined;
  const loadEncoded = async () => {
    try {
      return encode(await within(options.timeoutMs ?? LOAD_TIMEOUT_MS, key, load), options);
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
      timeoutMs,
    );
  });
  try {
    return await Promise.race([load(), late]);
  } finally {
    clearTimeout(timer);
  }
}
