import type { IncomingMessage, ServerResponse } from 'node:http';
import { RELAY_FIELD, type KeyFinder } from '@covey/gateway';
import { endToEndFields, filterFields } from '@covey/http-cache';
import { refusal, writeResponse, type HttpRequest } from '@covey/http-server';
import type { Log } from '@covey/telemetry';
import type { NodePool, PooledNode } from './node-pool.ts';
import type { Proxy } from './proxy.ts';

const MAX_ATTEMPTS = 4;

/** Relays each request to a node, and to another if that one fails and the request may be repeated. */
export class FrontDoor {
  constructor(
    private readonly pool: NodePool,
    private readonly keys: KeyFinder,
    private readonly proxy: Proxy,
    private readonly relayToken: string,
    private readonly refusalLines: string,
    private readonly log: Log,
  ) {}

  async handle(message: IncomingMessage, out: ServerResponse, request: HttpRequest): Promise<void> {
    const fields = filterFields(
      endToEndFields(request.fields),
      (name) => name !== 'forwarded' && name !== RELAY_FIELD && !name.startsWith('x-forwarded-'),
    );
    fields.push(
      RELAY_FIELD,
      this.relayToken,
      'X-Forwarded-For',
      request.remoteAddress,
      'X-Forwarded-Proto',
      request.secure ? 'https' : 'http',
    );
    const key = this.keys.keyOf(request);
    const failed: PooledNode[] = [];
    while (failed.length < MAX_ATTEMPTS) {
      const node = this.pool.pick(key, failed) ?? (await this.pool.pickSoon(key, failed));
      if (out.destroyed || message.socket.destroyed) return;
      if (!node) break;
      node.inFlight++;
      const relayed = await this.proxy
        .relay({ message, out, request, fields }, node)
        .finally(() => node.inFlight--);
      if (relayed.kind === 'done') return;
      this.log.info({ node: node.id, cause: relayed.cause.message }, 'a node did not answer');
      if (relayed.kind === 'unanswered' && !mayRepeat(request)) {
        return writeResponse(
          refusal(502, 'The node failed before it answered.', this.refusalLines),
          out,
        );
      }
      failed.push(node);
    }
    await writeResponse(
      refusal(503, 'No node is up.', `${this.refusalLines}Retry-After: 1\r\n`),
      out,
    );
  }
}

/** RFC 9110, 9.2.2. A body is streamed, so it cannot be sent twice. */
function mayRepeat({ method, body }: HttpRequest): boolean {
  return !body && ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'].includes(method);
}
