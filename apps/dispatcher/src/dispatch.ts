import { discard } from '@covey/bytes';
import { isIdempotent } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import {
  clientAttributes,
  endWithResponse,
  failureOf,
  refused,
  relayed,
  spanNameOf,
  type Answered,
  type Cacheable,
  type Context,
  type Passing,
} from '@covey/pipeline';
import { UpstreamFailure } from '@covey/sources';
import { causeOf } from '@covey/telemetry';
import type { Health } from './health.ts';
import type { NodePool, PooledNode } from './node-pool.ts';
import type { NodeRelay } from './node-relay.ts';

const MAX_ATTEMPTS = 4;

const isFromUnjoinedNode = ({ outcome }: Answered): boolean =>
  outcome.kind === 'relayed' && outcome.node.kind === 'own' && !!outcome.node.hasNotJoined;

/** The dispatcher's `fetch`: relays a request to a node, and to another if that fails and it may be repeated. */
export class Dispatch {
  failures = 0;

  constructor(
    private readonly pool: NodePool,
    private readonly health: Health,
    private readonly relay: NodeRelay,
  ) {}

  async fetch(context: Context, { route, key }: Cacheable | Passing): Promise<Answered> {
    const { request } = context;
    const mayUseEsi = route?.ruling.mayUseEsi ?? false;
    // A body that is streamed cannot be sent twice.
    const isRepeatable = !!context.posted || (!request.body && isIdempotent(request.method));
    const failed: PooledNode[] = [];
    let isGone = false;
    // A client that has half closed is served, but not by a second try.
    const leave = () => (isGone = true);
    const stopWatching = request.whenGone(leave, leave);
    try {
      while (failed.length < MAX_ATTEMPTS && !isGone) {
        let node = this.pool.pick(key, failed) ?? (await this.pool.pickSoon(key, failed));
        if (node && !isRepeatable) node = await this.answeringNode(node, key, failed);
        if (!node || isGone) break;
        try {
          const answer = relayed(route, await this.attempt(node, context, mayUseEsi));
          if (!isRepeatable || !isFromUnjoinedNode(answer)) return answer;
          discard(answer.response.body);
          this.failures++;
          failed.push(node);
        } catch (error) {
          if (isGone) break;
          this.failures++;
          const details = { node: node.id, cause: causeOf(error), traceId: context.span?.traceId };
          context.parts.log.info(details, 'a node did not answer');
          const isUnsent = error instanceof UpstreamFailure && !error.sent;
          if (!isUnsent && !isRepeatable)
            return refused(route, 502, 'The node failed before it answered.');
          failed.push(node);
        }
      }
      return isGone
        ? refused(route, 499, 'The client has left.')
        : refused(route, 503, 'No node is up.');
    } finally {
      stopWatching();
    }
  }

  /**
   * A frozen node still accepts connections, and a request that was written to one may yet be carried out. So what
   * cannot be repeated goes only to a node that answers a ping. If all are late, it goes to the first that answers.
   */
  private async answeringNode(
    first: PooledNode,
    key: string,
    failed: readonly PooledNode[],
  ): Promise<PooledNode | undefined> {
    const late: PooledNode[] = [];
    let node: PooledNode | undefined = first;
    while (node) {
      if (await this.health.answersPromptly(node)) return node;
      late.push(node);
      node = this.pool.pick(key, [...failed, ...late]);
    }
    return this.health.firstToAnswer(late);
  }

  private attempt(node: PooledNode, context: Context, mayUseEsi: boolean): Promise<HttpResponse> {
    const { method, target } = context.request;
    const span =
      context.span &&
      context.parts.tracer.start(
        `${spanNameOf(method)} to node`,
        'client',
        context.span.traceparent,
        {
          ...clientAttributes(method, node.url, target),
          'covey.node': node.id,
        },
      );
    if (!span) return this.relay.send(node, context, mayUseEsi);
    return this.relay.send(node, context, mayUseEsi, span.traceparent).then(
      (response) => endWithResponse(span, response, 400),
      (error: unknown) => {
        span.end(failureOf(error));
        throw error;
      },
    );
  }
}
