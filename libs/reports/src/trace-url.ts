import { setTimeout as sleep } from 'node:timers/promises';
import { discard } from '@covey/bytes';
import { toFieldMap } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import type { Message } from '@covey/object-space';
import { cacheStatusIn, Context, run, startServerSpan, type Parts } from '@covey/pipeline';

const PATIENCE_MS = 8000;
/** Leaves a request that is given up the time to end its spans. */
const LAST_SPANS_MS = 200;

/** Makes one traced GET for the console, as a client would, and reads none of its body. */
export async function traceUrl(message: Message, parts: Parts): Promise<Message> {
  const { url, trace } = message as Message & { url: string; trace: string };
  const { host, pathname, search, protocol } = new URL(url);
  const fields = ['Host', host, 'User-Agent', 'covey-console', 'Accept-Encoding', 'br, gzip'];
  const request: HttpRequest = {
    method: 'GET',
    target: pathname + search,
    host,
    fields,
    headers: toFieldMap(fields),
    remoteAddress: '127.0.0.1',
    secure: protocol === 'https:',
    body: undefined,
    whenGone(listener) {
      const timer = setTimeout(listener, PATIENCE_MS);
      return () => clearTimeout(timer);
    },
  };
  const context = new Context(parts, request, parts.clients.of(request), 'covey');
  context.span = startServerSpan(context, trace);
  const gaveUp = { type: 'traced', status: 499, cacheStatus: '', gaveUpAfterMs: PATIENCE_MS };
  const answering = Promise.resolve(run(context)).then(({ response, outcome }) => {
    discard(response.body);
    const { status } = response;
    if (status === 499 && outcome.kind === 'own') return gaveUp;
    return { type: 'traced', status, cacheStatus: cacheStatusIn(response) };
  });
  return Promise.race([answering, sleep(PATIENCE_MS + LAST_SPANS_MS, gaveUp, { ref: false })]);
}
