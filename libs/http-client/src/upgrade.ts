import { EventEmitter } from 'node:events';
import { Agent, type ClientRequest, type IncomingMessage, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Stream } from 'node:stream';
import { NO_BYTES, type Body } from '@covey/bytes';
import { endToEndFields, filterFields, fromFieldLines, Head } from '@covey/http-cache';
import { fromReadable, type HttpResponse } from '@covey/http-server';
import httpProxy from 'http-proxy';
import { connectTo, nameOf } from './connect.ts';
import { UpstreamFailure } from './failure.ts';
import { MAX_INTERIM_RESPONSES, type ClientOptions, type OutgoingRequest } from './options.ts';
import { repairHead } from './repair-head.ts';

const ABOUT_A_BODY = ['content-length', 'expect', 'trailer'];
const proxy = httpProxy.createProxyServer({ selfHandleResponse: true, ignorePath: true });

/**
 * Asks for a WebSocket, on a connection of its own. This is the one place that uses http-proxy. Version
 * 1.18.1 rewrites targets, leaves one side open when the other dies, crashes on a refused upgrade, and
 * passes on Connection. So it is shown no client, and its request is set right before it leaves.
 */
export function upgrade(
  url: URL,
  request: OutgoingRequest,
  options: ClientOptions,
): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    const agent = new Agent();
    agent.createConnection = (_, done) => {
      connectTo(url, options).then(
        (socket) => done!(null, repairHead(socket, options.maxHeadBytes)),
        (error: Error) => (done as (error: Error) => void)(error),
      );
      return undefined;
    };
    // http-proxy hands the outgoing request to `buffer.pipe` before its head is written.
    const pipe = (outgoing: ClientRequest): void =>
      void drive(outgoing, url, request, options).then(resolve, reject);
    const client = { method: request.method, url: '/', headers: {}, socket: {} };
    proxy.web(
      Object.assign(new EventEmitter(), client) as IncomingMessage,
      {} as ServerResponse,
      // The agent alone decides where the request goes.
      { target: 'http://localhost', agent, buffer: { pipe } as unknown as Stream },
      () => undefined,
    );
  });
}

function drive(
  outgoing: ClientRequest,
  url: URL,
  request: OutgoingRequest,
  { responseTimeoutMs, maxHeadBytes }: ClientOptions,
): Promise<HttpResponse> {
  return new Promise((resolve, reject) => {
    let sent = false;
    let deadline: NodeJS.Timeout | undefined;
    const fail = (cause: string, code: UpstreamFailure['code'] = 'failed'): void => {
      reject(new UpstreamFailure(`${nameOf(url)}: ${cause}`, code, sent));
      outgoing.destroy();
    };
    // A reset, unlike a close, cannot be taken for a client that has merely finished sending.
    const abort = (): void => {
      if (sent && !outgoing.destroyed && url.protocol === 'http:')
        outgoing.socket?.resetAndDestroy();
      fail('the request is no longer wanted', 'unwanted');
    };
    const stopWatching = request.whenGone?.(abort);

    outgoing.once('close', () => {
      clearTimeout(deadline);
      stopWatching?.();
    });
    outgoing.on('error', (error) =>
      error instanceof UpstreamFailure ? reject(error) : fail(error.message),
    );
    let interimCount = 0;
    outgoing.on('information', ({ statusCode, rawHeaders }) => {
      if (statusCode === 100 || interimCount++ >= MAX_INTERIM_RESPONSES) return;
      deadline?.refresh();
      request.sendInterim?.(statusCode, passedHeadOf(rawHeaders));
    });
    outgoing.once('response', (incoming) => {
      clearTimeout(deadline);
      resolve(responseOf(incoming, fromReadable(incoming, abort)));
    });
    outgoing.once('upgrade', (incoming: IncomingMessage, tunnel: Socket, unread: Buffer) => {
      clearTimeout(deadline);
      tunnel.on('error', () => undefined).unshift(unread);
      resolve({ ...responseOf(incoming, NO_BYTES), tunnel });
    });
    outgoing.once('socket', () => {
      sent = true;
      const onLate = (): void => fail(`no answer for ${responseTimeoutMs} ms`, 'timeout');
      if (responseTimeoutMs > 0) deadline = setTimeout(onLate, responseTimeoutMs);
    });
    try {
      Object.assign(outgoing, { maxHeaderSize: maxHeadBytes, maxHeadersCount: 0 });
      setHead(outgoing, url, request);
      outgoing.end();
    } catch (error) {
      fail((error as Error).message);
    }
  });
}

function setHead(outgoing: ClientRequest, url: URL, { target, fields }: OutgoingRequest): void {
  const given = endToEndFields(typeof fields === 'string' ? fromFieldLines(fields) : fields);
  const kept = filterFields(given, (name) => !ABOUT_A_BODY.includes(name));
  if (filterFields(kept, (name) => name === 'host').length === 0)
    kept.unshift('Host', url.host || 'localhost');
  kept.push('Connection', 'Upgrade', 'Upgrade', 'websocket');
  outgoing.path = target;
  for (const name of outgoing.getHeaderNames()) outgoing.removeHeader(name);
  for (let i = 0; i < kept.length; i += 2) outgoing.appendHeader(kept[i]!, kept[i + 1]!);
}

function passedHeadOf(rawHeaders: string[]): Head {
  return Head.of(filterFields(endToEndFields(rawHeaders), (name) => name !== 'content-length'));
}

function responseOf(
  { statusCode, rawHeaders, headers }: IncomingMessage,
  body: Body,
): HttpResponse {
  const length = headers['content-length'];
  return {
    status: statusCode!,
    head: passedHeadOf(rawHeaders),
    extra: Head.EMPTY,
    dated: headers.date !== undefined,
    length: length === undefined ? undefined : Number(length),
    body,
  };
}
