import { isStream, type Body } from '@covey/bytes';
import type { Attributes, Span } from '@covey/telemetry';

const KNOWN_METHODS = /^(?:GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|PURGE)$/;
const MAX_PATH_LENGTH = 512;

/** OpenTelemetry's HTTP conventions keep a method that a client made up out of span names. */
export const spanNameOf = (method: string): string =>
  KNOWN_METHODS.test(method) ? method : 'HTTP';

const SENDERS = { client: 'client', dispatcher: 'dispatcher', covey: 'console' };

export const serverSpanNameOf = (method: string, sender: keyof typeof SENDERS): string =>
  `${spanNameOf(method)} from ${SENDERS[sender]}`;

export const methodAttributes = (method: string): Attributes =>
  KNOWN_METHODS.test(method)
    ? { 'http.request.method': method }
    : { 'http.request.method': '_OTHER', 'http.request.method_original': method };

/** The query is left out, since it may hold a secret. */
export const pathOf = (target: string): string =>
  target.split('?', 1)[0]!.slice(0, MAX_PATH_LENGTH);

export function clientAttributes(method: string, server: URL, target: string): Attributes {
  if (server.protocol === 'unix:')
    return {
      ...methodAttributes(method),
      'url.full': `http://localhost${pathOf(target)}`,
      'server.address': server.pathname,
      'network.transport': 'unix',
    };
  return {
    ...methodAttributes(method),
    'url.full': server.origin + pathOf(target),
    'server.address': server.hostname,
    'server.port': Number(server.port || (server.protocol === 'https:' ? 443 : 80)),
  };
}

/** Gives the response back, with a body whose end is the span's end. */
export function endWithResponse<Response extends { readonly status: number; readonly body: Body }>(
  span: Span,
  response: Response,
  failsFrom: 400 | 500,
): Response {
  const { status, body } = response;
  span.set({ 'http.response.status_code': status });
  const end = (): void => span.end(status >= failsFrom ? String(status) : undefined);
  if (!isStream(body)) return (end(), response);
  const read = async (): Promise<Uint8Array | undefined> => {
    const chunk = await body.read().catch((error: unknown) => {
      span.end('cut-short');
      throw error;
    });
    if (!chunk) end();
    return chunk;
  };
  const cancel = (): void => (end(), body.cancel());
  return { ...response, body: { read, cancel, trailers: body.trailers?.bind(body) } };
}

export const failureOf = (error: unknown): string =>
  (error as { code?: string } | undefined)?.code ?? 'failed';
