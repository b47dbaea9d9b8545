import { Agent, type ClientRequest, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Stream } from 'node:stream';
import { endToEndFields, filterFields, type Fields } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';
import httpProxy from 'http-proxy';
import { onExchangeEnd } from './exchange-end.ts';
import type { PooledNode } from './node-pool.ts';

/** Below the nodes' own idle timeout, so that a connection is never reused as it closes. */
const IDLE_MS = 60_000;

export interface Exchange {
  readonly message: IncomingMessage;
  readonly out: ServerResponse;
  readonly request: HttpRequest;
  /** What the node is told, in place of the client's fields. */
  readonly fields: Fields;
}

/** `unreached` failed before anything was sent, and `unanswered` before the response began. */
export type Relayed =
  { readonly kind: 'done' } | { readonly kind: 'unreached' | 'unanswered'; readonly cause: Error };

/**
 * The one place that uses http-proxy. Version 1.18.1 rewrites targets, drops the body of a chunked
 * DELETE or OPTIONS, leaves one side open when the other dies, and passes on Connection. So the
 * request is set right before it leaves, and the response is relayed here.
 */
export class Proxy {
  private readonly agent = new Agent({ keepAlive: true, maxFreeSockets: 1024, timeout: IDLE_MS });
  private readonly proxy = httpProxy.createProxyServer({
    agent: this.agent,
    selfHandleResponse: true,
    ignorePath: true,
  });

  relay(
    exchange: Exchange,
    { url: node, aborts }: Pick<PooledNode, 'url' | 'aborts'>,
  ): Promise<Relayed> {
    const { message, out } = exchange;
    return new Promise((resolve) => {
      let connected = false;
      let upstream: ClientRequest;
      const stopWatching = onExchangeEnd(out, () => {
        if (!out.writableFinished || !upstream.writableEnded) upstream.destroy();
        resolve({ kind: 'done' });
      });
      // http-proxy hands the outgoing request to `buffer.pipe` before its head is written.
      const pipe = (outgoing: ClientRequest): void => {
        upstream = outgoing;
        prepare(upstream, exchange);
        const abort = (): void => void upstream.destroy(new Error('the node is frozen'));
        aborts.add(abort);
        upstream.once('close', () => aborts.delete(abort));
        const send = (): void => {
          connected = true;
          if (exchange.request.body) message.pipe(upstream);
          else upstream.end();
        };
        upstream.once('socket', (socket) =>
          socket.connecting ? socket.once('connect', send) : send(),
        );
        upstream.once('response', (response) => relayResponse(response, out));
      };
      message.headers = {};
      const target = {
        protocol: node.protocol,
        hostname: node.hostname.replace(/^\[|\]$/g, ''),
        port: node.port,
      };
      this.proxy.web(message, out, { target, buffer: { pipe } as unknown as Stream }, (cause) => {
        if (out.headersSent) return;
        stopWatching();
        resolve({ kind: connected ? 'unanswered' : 'unreached', cause });
      });
    });
  }

  close(): void {
    this.agent.destroy();
  }
}

function prepare(upstream: ClientRequest, { request, fields }: Exchange): void {
  upstream.path = request.target;
  for (const name of upstream.getHeaderNames()) {
    if (name !== 'host' || request.host !== '') upstream.removeHeader(name);
  }
  // The authority of an absolute target overrides Host (RFC 9112, 3.2.2).
  const sent = request.headers.get('host');
  const host = sent?.toLowerCase() === request.host ? sent : request.host;
  if (host !== '') upstream.setHeader('Host', host);
  const others = filterFields(
    fields,
    (name) => name !== 'host' && name !== 'expect' && name !== 'content-length',
  );
  for (let i = 0; i < others.length; i += 2) upstream.appendHeader(others[i]!, others[i + 1]!);
  const length = request.headers.get('content-length');
  if (length !== undefined) upstream.setHeader('Content-Length', length);
  else if (request.body) upstream.setHeader('Transfer-Encoding', 'chunked');
}

function relayResponse(response: IncomingMessage, out: ServerResponse): void {
  out.writeHead(response.statusCode!, endToEndFields(response.rawHeaders));
  response.on('error', () => out.destroy()).pipe(out);
  // A stream's head must not wait for its first event.
  if (response.headers['content-length'] === undefined) out.write(Buffer.alloc(0));
}
