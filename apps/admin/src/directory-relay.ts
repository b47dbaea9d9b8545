import { Agent as HttpAgent, request as httpRequest, type IncomingMessage } from 'node:http';
import { Agent as HttpsAgent, request as httpsRequest } from 'node:https';
import type { ClusterTls } from '@covey/cluster';
import { causeOf, type Span, type Tracer } from '@covey/telemetry';
import express, { Router, type ErrorRequestHandler, type Request, type Response } from 'express';

/** Longer than the slowest operation, which is a traced request to a slow source. */
const TIMEOUTS_MS = { read: 5000, change: 10_000 };
const PASSED_ON = ['authorization', 'content-type', 'covey-signature'];
const PASSED_BACK = [
  'content-type',
  'cache-control',
  'www-authenticate',
  'retry-after',
  'covey-signature',
];
const TRACED = /^\/api\/v1\/(?:purge|traces)$/;
/** Purges in bulk need lasting connections. One is given up long before the directory would close it, which could lose a change. */
const POOLING = { keepAlive: true, timeout: 1000, maxFreeSockets: 1024 };
const [PLAIN, SECURE] = [new HttpAgent(POOLING), new HttpsAgent(POOLING)];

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
    response.on('close', () => {
      span?.set({ 'http.response.status_code': response.statusCode });
      span?.end(response.statusCode >= 500 ? String(response.statusCode) : undefined);
    });
    let cause = '';
    for (let tried = 0, { replica } = this; tried < this.directories.length; tried++, replica++) {
      try {
        const directory = this.directories[replica % this.directories.length]!;
        const [answer, body] = await send(directory, request, response, span, this.tls);
        return void response.status(answer.statusCode!).set(pick(PASSED_BACK, answer)).end(body);
      } catch (error) {
        if (response.destroyed) return;
        this.replica = replica + 1;
        const { code, syscall } = error as NodeJS.ErrnoException;
        cause = code ?? causeOf(error);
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

/** Gives the directory's answer and its body. It gives up if that takes too long, or if the client leaves. */
function send(
  directory: string,
  request: Request,
  client: Response,
  span: Span | undefined,
  tls: ClusterTls | undefined,
): Promise<[IncomingMessage, Buffer]> {
  const { method, originalUrl: path } = request;
  const headers = { ...pick(PASSED_ON, request), ...(span && { traceparent: span.traceparent }) };
  const [open, agent] = directory.startsWith('https:')
    ? [httpsRequest, SECURE]
    : [httpRequest, PLAIN];
  const sent = open(directory, { method, path, headers, agent, ...tls?.callerOptions });
  const giveUp = (): void => void sent.destroy(new Error('no answer in time'));
  const deadline = setTimeout(giveUp, TIMEOUTS_MS[method === 'GET' ? 'read' : 'change']);
  client.once('close', giveUp);
  return new Promise<[IncomingMessage, Buffer]>((resolve, reject) => {
    sent.on('error', reject).on('response', (answer) => {
      const chunks: Buffer[] = [];
      answer.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', reject);
      answer.on('end', () => resolve([answer, Buffer.concat(chunks)]));
    });
    sent.end(request.body as Buffer | undefined);
  }).finally(() => {
    clearTimeout(deadline);
    client.off('close', giveUp);
  });
}

const answerErrors: ErrorRequestHandler = (
  error: Error & { status?: number },
  _request,
  response,
  _next,
) => void response.status(error.status ?? 500).json({ error: error.message });
