import { readStart, toStream, withStart } from '@covey/bytes';
import { hopsOf } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import { overridingMethodOf } from '@covey/rules';
import type { Context, MaybeNext } from '../context.ts';
import { isConditionalOrPartial, keyed } from '../key/key.ts';
import { answered, passing, refused, type Passing, type Route, type State } from '../state.ts';
import { tooLarge } from './body-limit.ts';
import { passReasonOf } from './route.ts';

const MAX_BODY_BYTES = 64 * 1024;
/** The field in which a form for Rails, Laravel or Symfony names another method. */
const METHOD_FIELD = /(?:^|&)_method=|name="_method"/;

/** Whether a rule says that this POST changes nothing. One that names another method, such as DELETE, may. */
export const isPostedRead = (request: HttpRequest, { site, ruling }: Route): boolean =>
  ruling.keysBody && request.method === 'POST' && site.isOrigin && !overridingMethodOf(request);

/** Under `key: { body: true }`, waits for a POST's body and then turns to the cache. */
export function keyByBody(context: Context, state: Passing): MaybeNext {
  const { request } = context;
  const { route, key, reason } = state;
  if (reason !== 'method' || !route || !isPostedRead(request, route)) return undefined;
  const isTooLarge = Number(request.headers.get('content-length')) > MAX_BODY_BYTES;
  const mustPass = isTooLarge || isConditionalOrPartial(request.headers);
  return mustPass ? passing(route, key, 'bypass') : keyedOnArrival(context, route, key);
}

async function keyedOnArrival(context: Context, route: Route, key: string): Promise<State> {
  const { request, bodyLimit } = context;
  const rest = request.body ?? toStream(Buffer.alloc(0));
  const start = await readStart(rest, MAX_BODY_BYTES).catch(() => undefined);
  if (bodyLimit?.isExceeded) return answered(route, tooLarge(bodyLimit.maxBytes));
  if (!start) return refused(route, 400, "The request's body was cut short.");
  const { bytes, isWhole } = start;
  const namesMethod = METHOD_FIELD.test(bytes.toString('latin1'));
  if (!isWhole || namesMethod) {
    context.request = { ...request, body: withStart(start, rest) };
    return passing(route, key, namesMethod ? 'method' : 'bypass');
  }
  context.posted = bytes;
  // Each use gets a stream of its own, so that a dispatcher can try another node.
  context.request = {
    ...request,
    get body() {
      return toStream(bytes);
    },
  };
  return keyed(context, route, passReasonOf(context, route), hopsOf(request.headers));
}
