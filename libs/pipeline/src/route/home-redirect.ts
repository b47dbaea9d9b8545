import type { NodeView } from '@covey/cluster';
import { Head } from '@covey/http-cache';
import { errorResponse } from '@covey/http-server';
import { homeOfKey } from '@covey/object-space';
import type { Context } from '../context.ts';
import { answered, type Answered } from '../state.ts';

/** Marks a request that has been redirected, so that it never is again, whatever two maps say. */
const MARK = 'covey-redirected';
const MARKED = new RegExp(`[?&]${MARK}$`);

/** A busy node sends a client that reached it directly on to the object's home, if that is among `others`. */
export function redirectToHome(
  context: Context,
  aboveWaiting: number,
  others: readonly NodeView[],
): Answered | undefined {
  const { request } = context;
  const { method, host, target } = request;
  const {
    load,
    cache: { sites, space },
  } = context.parts;
  if (MARKED.test(target)) {
    context.request = { ...request, target: target.replace(MARKED, '') };
    return undefined;
  }
  if (load.waiting < aboveWaiting || (method !== 'GET' && method !== 'HEAD')) return undefined;
  // The home would call `onRequest` again, on what that has made of the URL.
  if (context.hooked) return undefined;
  if (context.sender !== 'client' || request.secure || request.upgrade) return undefined;

  // The home has another name, so it must not matter to the site which name it is asked by.
  const site = sites.find(host, target);
  if (!site || (site.otherwise ?? site).preservesHost || site.settings.hosts.length > 0)
    return undefined;
  // The home would see another host, and perhaps another client, than the rules are about.
  if (site.settings.rules || site.settings.preset) return undefined;
  const homeId = homeOfKey(space.map, site.keyOf(site.targetOf(target) ?? target, host, 'http'));
  const home = others.find(({ id, state }) => id === homeId && state === 'up');
  if (!home) return undefined;
  const location = `${home.url}${target}${target.includes('?') ? '&' : '?'}${MARK}`;
  return answered(
    undefined,
    errorResponse(307, 'This node is busy.', Head.of(['Location', location])),
  );
}
