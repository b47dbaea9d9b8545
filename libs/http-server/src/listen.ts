import { once } from 'node:events';
import { isIPv6, type AddressInfo, type Socket } from 'node:net';
import type { HttpResponse, Responder } from './exchange.ts';
import { FastConnection, type FastLane } from './fast/connection.ts';
import { refusal } from './framing.ts';
import { GeneralLane, type GeneralHandler } from './general/general-lane.ts';
import { writeResponse } from './general/response.ts';

const SWEEP_MS = 500;
const BACKLOG = 4096;

export type ListenOptions = {
  readonly host: string;
  readonly port: number;
  /** Field lines for the responses that the listener makes itself. */
  readonly refusalLines: string;
  readonly onError: (error: unknown) => void;
} & (
  | { readonly fastLane: boolean; readonly respond: Responder; readonly general?: GeneralHandler }
  | { readonly fastLane?: false; readonly respond?: undefined; readonly general: GeneralHandler }
);

export interface HttpListener {
  readonly port: number;
  /** Names the host as it was given, which may be a wildcard address. */
  readonly url: string;
  /** The requests on either lane whose responses have not been written in full. */
  openRequests(): number;
  /** Stops accepting, and gives the requests under way this long to finish. */
  close(graceMs: number): Promise<void>;
}

export async function listenHttp(options: ListenOptions): Promise<HttpListener> {
  const { refusalLines, onError } = options;
  const respond = options.respond && neverFailing(options.respond, options);
  const answer: GeneralHandler = async (_, out, request) => {
    const response = respond!(request);
    return writeResponse(response instanceof Promise ? await response : response, out);
  };
  const general = new GeneralLane(options.general ?? answer, refusalLines, onError);
  const fast = {
    respond: respond!,
    onError,
    tooSlow: refusal(408, 'The request took too long to arrive.', refusalLines),
    closing: false as boolean,
    connections: new Set<FastConnection>(),
    handOver: (socket, unread, ended) => general.take(socket, unread, ended),
  } satisfies FastLane;

  const { server } = general;
  server.on('connection', (socket: Socket) => {
    if (options.fastLane) new FastConnection(socket, fast);
    else general.take(socket);
  });
  await once(
    server.listen({ host: options.host, port: options.port, backlog: BACKLOG }),
    'listening',
  );
  server.on('error', onError);
  const sweeper = setInterval(() => {
    for (const connection of fast.connections) connection.sweep(SWEEP_MS);
  }, SWEEP_MS).unref();

  const { port } = server.address() as AddressInfo;
  return {
    port,
    url: `http://${isIPv6(options.host) ? `[${options.host}]` : options.host}:${port}`,
    openRequests: () =>
      general.openRequests() + [...fast.connections].filter(({ busy }) => busy).length,
    async close(graceMs) {
      fast.closing = true;
      const closed = new Promise((resolve) => server.close(resolve));
      for (const connection of fast.connections) connection.close(false);
      general.close();
      const idle = setInterval(() => server.closeIdleConnections(), 20);
      const deadline = setTimeout(() => {
        server.closeAllConnections();
        for (const connection of fast.connections) connection.close(true);
      }, graceMs);
      await closed;
      [idle, deadline, sweeper].forEach(clearTimeout);
    },
  };
}

function neverFailing(respond: Responder, { onError, refusalLines }: ListenOptions): Responder {
  const failed = (error: unknown): HttpResponse => {
    onError(error);
    return refusal(500, 'The server failed.', refusalLines);
  };
  return (request) => {
    try {
      const response = respond(request);
      return response instanceof Promise ? response.catch(failed) : response;
    } catch (error) {
      return failed(error);
    }
  };
}
