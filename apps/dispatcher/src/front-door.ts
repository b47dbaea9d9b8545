import { isStream, type ByteStream } from '@covey/bytes';
import {
  clientAttributes,
  endWithResponse,
  failureOf,
  RELAY_FIELD,
  spanNameOf,
  TRACE_FIELD,
  type Clients,
  type KeyFinder,
} from '@covey/gateway';
import {
  endToEndFields,
  filterFields,
  isIdempotent,
  toFieldLines,
  toFieldMap,
} from '@covey/http-cache';
import { refusal, type HttpRequest, type HttpResponse } from '@covey/http-server';
import { Relay, UpstreamFailure } from '@covey/sources';
import { causeOf, type Log, type Tracer } from '@covey/telemetry';
import type { NodePool, PooledNode } from './node-pool.ts';

const MAX_ATTEMPTS = 4;
/** A node has deadlines for its source, and one that freezes is found by `Health`. */
const TIMEOUTS = { connectTimeoutMs: 3000, responseTimeoutMs: 0, idleTimeoutMs: 60_000 };
const SAID_ANEW = /^(?:host|forwarded|x-forwarded-.*|covey-(?:relay|trace))$/;

interface Surroundings {
  readonly pool: NodePool;
  readonly keys: KeyFinder;
  readonly clients: Clients;
  readonly refusalLines: string;
  readonly log: Log;
  readonly tracer: Tracer;
}

/** Relays each request to a node, and to another if that one fails and the request may be repeated. */
export class FrontDoor {
  failures = 0;
  private readonly relay = new Relay(TIMEOUTS);

  constructor(private readonly around: Surroundings) {}

  async respond(request: HttpRequest): Promise<HttpResponse> {
    const { pool, keys, clients, refusalLines, log } = this.around;
    const { addresses, protocol, fields: believed } = clients.of(request);
    // The authority of an absolute target overrides Host (RFC 9112, 3.2.2).
    const host =
      request.headers.get('host')?.toLowerCase() === request.host
        ? request.headers.get('host')!
        : request.host;
    const fields = [
      ...(host === '' ? [] : ['Host', host]),
      ...filterFields(endToEndFields(believed), (name) => !SAID_ANEW.test(name)),
      ...[
        RELAY_FIELD,
        clients.relayToken,
        'X-Forwarded-For',
        addresses,
        'X-Forwarded-Proto',
        protocol,
      ],
    ];
    const key = keys.keyOf(request, protocol);
    const failed: PooledNode[] = [];
    let gone = false;
    const stopWatching = request.whenGone(() => (gone = true));
    try {
      while (failed.length < MAX_ATTEMPTS && !gone) {
        const node = pool.pick(key, failed) ?? (await pool.pickSoon(key, failed));
        if (!node || gone) break;
        try {
          return await this.attempt(node, request, fields);
        } catch (error) {
          if (gone) break;
          this.failures++;
          log.info(
            { node: node.id, cause: causeOf(error), traceId: request.span?.traceId },
            'a node did not answer',
          );
          // A body is streamed, so it cannot be sent twice.
          const unsent = error instanceof UpstreamFailure && !error.sent;
          if (!unsent && (request.body || !isIdempotent(request.method)))
            return refusal(502, 'The node failed before it answered.', refusalLines);
          failed.push(node);
        }
      }
      if (gone) return refusal(499, 'The client has left.', refusalLines);
      return refusal(503, 'No node is up.', `${refusalLines}Retry-After: 1\r\n`);
    } finally {
      stopWatching();
    }
  }

  close(): void {
    this.relay.close();
  }

  private attempt(node: PooledNode, request: HttpRequest, fields: string[]): Promise<HttpResponse> {
    const { method, target } = request;
    const span =
      request.span &&
      this.around.tracer.start(spanNameOf(method), 'client', request.span.traceparent, {
        ...clientAttributes(method, node.url, target),
        'covey.node': node.id,
      });
    if (!span) return this.send(node, request, fields);
    return this.send(node, request, [...fields, TRACE_FIELD, span.traceparent]).then(
      (response) => endWithResponse(span, response, 400),
      (error: unknown) => {
        span.end(failureOf(error));
        throw error;
      },
    );
  }

  /** The request counts as the node's load, and ends if the node freezes, until its exchange is over. */
  private async send(
    node: PooledNode,
    request: HttpRequest,
    fields: string[],
  ): Promise<HttpResponse> {
    const whenGone = (abort: () => void): (() => void) => {
      const stopWatching = request.whenGone(abort);
      node.inFlight++;
      node.aborts.add(abort);
      return () => {
        stopWatching();
        node.inFlight -= Number(node.aborts.delete(abort));
      };
    };
    const { method, target, body, upgrade } = request;
    const response = await this.relay.send(node.url, {
      method,
      target,
      fields,
      body,
      upgrade,
      whenGone,
    });
    const length = toFieldMap(response.fields).get('content-length');
    // Where no body is sent on, it is still read to its end, which keeps the connection for the next request.
    if (
      isStream(response.body) &&
      (method === 'HEAD' || response.status === 204 || response.status === 304)
    )
      await drain(response.body);
    return {
      ...response,
      fieldLines: toFieldLines(filterFields(response.fields, (name) => name !== 'content-length')),
      extraLines: '',
      dated: true,
      length: length === undefined ? undefined : Number(length),
    };
  }
}

async function drain(body: ByteStream): Promise<void> {
  while (await body.read());
}
