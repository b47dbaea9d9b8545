import type { Head } from '@covey/http-cache';
import type { Context } from '../context.ts';
import type { Answered } from '../state.ts';

/** Each of these tells some shared cache to keep a response, whatever Cache-Control says. */
const FOR_SHARED_CACHES = /^(?:(?:[\w-]*cache|surrogate|edge)-control|x-accel-expires)$/;
/** The directives that mean something to a browser's own cache. */
const FOR_BROWSERS =
  /^(?:(?:max-age|stale-while-revalidate|stale-if-error)=\d+|no-store|no-cache|no-transform|must-revalidate|immutable)$/i;

function asPrivate(head: Head): Head {
  const directives = (head.get('cache-control') ?? '').split(',').map((each) => each.trim());
  const kept = directives.filter((each) => FOR_BROWSERS.test(each));
  return head.without(FOR_SHARED_CACHES).with('Cache-Control', ['private', ...kept].join(', '));
}

/** Under `authorize`, tells the caches downstream not to share a response, since they would not ask who is let in. */
export function keepPrivate(_context: Context, state: Answered): void {
  const guards = state.route?.guards;
  if (!guards || (guards.services.length === 0 && !guards.needsOrigin)) return;
  const { response } = state;
  // Covey's own errors say no-store.
  if (!response.extra.has('cache-control'))
    state.response = { ...response, head: response.head.derive(asPrivate) };
}
