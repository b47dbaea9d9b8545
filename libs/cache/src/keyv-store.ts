import { setTimeout as sleep } from 'node:timers/promises';
import type * as api from './api.js';

/** A directory that has just started calls no purge complete for two seconds. */
const [CLEAR_TRIES, CLEAR_PAUSE_MS] = [2, 500];

/**
 * Keyv 5 and Keyv 6 both take this. Keyv 6 leaves namespaces to a store only if that has a `namespace`
 * and every method for many keys. Otherwise it has no way to clear one namespace.
 */
export const keyvStore: typeof api.keyvStore = (cache) => {
  let namespace: string | undefined;
  // No call says which Keyv makes it, so a store that several share cannot keep their namespaces apart. They are
  // counted by how they take it: Keyv 5 subscribes and then sets the namespace, Keyv 6 reads that and then subscribes.
  let keyvs = 0;
  let lastUse: 'read' | 'subscribed' | undefined;

  const prefix = (): string => `keyv:${encodeURIComponent(namespace ?? '')}:`;
  const store: api.KeyvStore = {
    get namespace() {
      lastUse = 'read';
      return namespace;
    },
    set namespace(next) {
      if (lastUse === 'subscribed') keyvs++;
      lastUse = undefined;
      if (next !== namespace && keyvs > 1)
        throw new Error(
          `this store already serves a Keyv with ${namespace ? `the namespace "${namespace}"` : 'no namespace'}; call keyvStore(cache) once for each Keyv`,
        );
      namespace = next;
    },
    opts: {},
    get: async <Value>(key: string) => (await store.getMany<Value>([key]))[0],
    getMany: <Value>(keys: string[]) => cache.getMany<Value>(keys.map((key) => prefix() + key)),
    has: async (key) => (await store.get(key)) !== undefined,
    hasMany: async (keys) => (await store.getMany(keys)).map((value) => value !== undefined),
    set: (key, value, ttlMs) =>
      cache.set(prefix() + key, value, ttlMs ? { lifetimeMs: Math.max(0, ttlMs) } : {}),
    setMany: (entries) =>
      Promise.all(
        entries.map(({ key, value, ttl }) => store.set(key, value, ttl).then(() => true)),
      ),
    delete: (key) => cache.delete(prefix() + key),
    deleteMany: async (keys) =>
      (await Promise.all(keys.map((key) => store.delete(key)))).every(Boolean),
    async clear() {
      for (let tries = 1; ; tries++) {
        const { complete, pending, error } = await cache.purge({ prefixes: [prefix()] });
        if (complete) return;
        if (tries === CLEAR_TRIES)
          throw new Error(error ?? `the purge is not yet applied by ${pending.join(', ')}`);
        await sleep(CLEAR_PAUSE_MS);
      }
    },
    // Every failure rejects its own call, so there are no events.
    on() {
      if (lastUse === 'read') keyvs++;
      lastUse = lastUse === 'read' ? undefined : 'subscribed';
      return store;
    },
  };
  return store;
};
