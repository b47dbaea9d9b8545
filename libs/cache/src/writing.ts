import type { SetOptions } from './api.js';
import type { Member } from './member.ts';
import { mayUseCache, peek } from './reading.ts';
import { encode, keyOf } from './values.ts';

const MAX_TRIES = 3;

/** Another's load may take the key between the invalidation and the store. If that goes on, the key is left empty. */
export async function set<Value>(
  member: Member,
  name: string,
  value: Value,
  options: SetOptions<Value>,
): Promise<void> {
  const key = keyOf(name);
  const loaded = encode(value, options, 0);
  const via = { load: () => Promise.resolve(loaded) };
  await member.writes.write(key, async () => {
    for (let tries = 0; ; tries++) {
      await member.invalidate(key);
      if (tries === MAX_TRIES || !(await mayUseCache(member))) return;
      const found = await member.space.fetch(key, 'fresh', via).catch(() => undefined);
      if (found?.content.version === loaded.content.version && !found.invalidatedInFlight) return;
    }
  });
}

export async function remove(member: Member, name: string): Promise<boolean> {
  const key = keyOf(name);
  return member.writes.write(key, async () => {
    const found = await peek(member, key);
    await member.invalidate(key);
    return found !== undefined;
  });
}
