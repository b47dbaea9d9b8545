import { discard } from '@covey/bytes';
import { cacheStatusIn, endServerSpan, startServerSpan, type Clients } from '@covey/gateway';
import { toFieldMap } from '@covey/http-cache';
import type { HttpRequest, Responder } from '@covey/http-server';
import type { Message } from '@covey/object-space';
import type { Tracer } from '@covey/telemetry';

const PATIENCE_MS = 8000;

/** Makes one traced GET for the console, as a client would, and reads none of its body. */
export async function traceUrl(
  message: Message,
  { respond, clients, tracer }: { respond: Responder; clients: Clients; tracer: Tracer },
): Promise<Message> {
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
  const span = startServerSpan(tracer, clients, request, trace);
  const response = await respond({ ...request, span });
  discard((span ? endServerSpan(span, response) : response).body);
  const answer = { type: 'traced', status: response.status, cacheStatus: cacheStatusIn(response) };
  return answer;
}
