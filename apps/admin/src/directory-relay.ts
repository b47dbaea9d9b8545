import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { buffer } from 'node:stream/consumers';
import type { ClusterTls } from '@covey/cluster';
import { causeOf, type Span, type Tracer } from '@covey/telemetry';
import express, { Router, type ErrorRequestHandler, type Request, type Response } from 'express';

/** Longer than the slowest operation, which is a traced request to a slow source. */
const TIMEOUTS_MS = { read: 5000, change: 10_000 };
const PASSED_ON = ['authorization', 'content-type', 'covey-signature'];
const PASSED_BACK = ['content-type', 'cache-control', 'www-authenticate', 'covey-signature'];
const TRACED = /^\/api\/v1\/(?:purge|traces)$/;

const pick = (names: readonly string[], { headers }: IncomingMessage): Record<string, string> =>
  Object.fromEntries(
    names.flatMap((name) => (headers[name] ? [[name, String(headers[name])]] : [])),
  );

/** Passes requests to a directory replica, and keeps to the one that answers. */
export class DirectoryRelay {
  readonly routes = Router().use(
    express.raw({ type: () => true, limit: '2mb' }),
    (request: Request, response: Response) => this.relay(request, response),
    answerErrors,
  );
  private replica = 0;

  constructor(
    private readonly directories: readonly string[],
    private readonly tracer: Tracer,
    private readonly tls: ClusterTls | undefined,
  ) {}

  private async relay(request: Request, response: Response): Promise<void> {
    const span = this.spanFor(request);
    const left = new AbortController();
    response.on('close', () => {
      left.abort();
      span?.set({ 'http.response.status_code': response.statusCode });
      span?.end(response.statusCode >= 500 ? String(response.statusCode) : undefined);
    });
    let cause = '';
    for (let tried = 0, { replica } = this; tried < this.directories.length; tried++, replica++) {
      try {
        const directory = this.directories[replica % this.directories.length]!;
        const answer = await send(directory, request, span, left.signal, this.tls);
        const body = await buffer(answer);
        return void response.status(answer.statusCode!).set(pick(PASSED_BACK, answer)).end(body);
      } catch (error) {
        if (left.signal.aborted) return;
        this.replica = replica + 1;
        const { code, syscall } = error as NodeJS.ErrnoException;
        cause = code === 'ABORT_ERR' ? 'no answer in time' : (code ?? causeOf(error));
        // A change that may have arrived is not sent twice.
        if (request.method !== 'GET' && syscall !== 'connect') break;
      }
    }
    response
      .status(503)
      .json({ error: `the directory does not answer (${cause})`, code: 'directory-down' });
  }

  private spanFor({ method, originalUrl, headers }: Request): Span | undefined {
    if (method !== 'POST' || !TRACED.test(originalUrl) || !headers.authorization) return undefined;
    if (!this.tracer.samplesAny) return undefined;
    return this.tracer.start(`POST ${originalUrl}`, 'server', undefined, {
      'http.request.method': method,
      'http.route': originalUrl,
      'url.path': originalUrl,
      'url.scheme': 'http',
    });
  }
}

async function send(
  directory: string,
  request: Request,
  span: Span | undefined,
  left: AbortSignal,
  tls: ClusterTls | undefined,
): Promise<IncomingMessage> {
  const { method, originalUrl: path } = request;
  const headers = { ...pick(PASSED_ON, request), ...(span && { traceparent: span.traceparent }) };
  const timeout = TIMEOUTS_MS[method === 'GET' ? 'read' : 'change'];
  const signal = AbortSignal.any([left, AbortSignal.timeout(timeout)]);
  const open = directory.startsWith('https:') ? httpsRequest : httpRequest;
  // A connection of its own is never one that the directory is just closing.
  const sent = open(directory, {
    method,
    path,
    headers,
    signal,
    agent: false,
    ...tls?.callerOptions,
  });
  sent.on('error', () => undefined).end(request.body as Buffer | undefined);
  return ((await once(sent, 'response')) as [IncomingMessage])[0];
}

const answerErrors: ErrorRequestHandler = (
  error: Error & { status?: number },
  _request,
  response,
  _next,
) => void response.status(error.status ?? 500).json({ error: error.message });
