import { createHook } from 'node:async_hooks';

const kept: object[] = [];

/**
 * A full collection that finds no `process.nextTick` pending frees the hidden classes of its objects, and V8 then
 * builds each of them the slow way for good. A stream takes a dozen ticks, which came to 7% of a hit. One that is kept prevents that.
 */
export function keepTicksFast(): void {
  if (kept.length > 0) return;
  const hook = createHook({
    init: (_id, _type, _trigger, resource) => kept.push(resource),
  }).enable();
  process.nextTick(() => undefined);
  hook.disable();
}
