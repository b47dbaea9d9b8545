import { setTimeout as sleep } from 'node:timers/promises';

/** Waits until `check` gives something truthy without throwing, and gives that. */
export async function until<T>(
  what: string,
  check: () => T | Promise<T>,
  timeoutMs = 30_000,
): Promise<NonNullable<Exclude<T, false>>> {
  const deadline = performance.now() + timeoutMs;
  for (let cause: unknown; ; await sleep(20)) {
    try {
      const result = await check();
      if (result) return result as NonNullable<Exclude<T, false>>;
    } catch (error) {
      cause = error;
    }
    if (performance.now() > deadline) throw new Error(`gave up waiting until ${what}`, { cause });
  }
}
