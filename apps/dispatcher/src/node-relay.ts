import type { ClusterTls } from '@covey/cluster';
import { endToEndFields, filterFields, toFieldLines, type Fields } from '@covey/http-cache';
import { HttpClient } from '@covey/http-client';
import type { HttpResponse } from '@covey/http-server';
import {
  HITS_ONLY_FIELD,
  hookLineOf,
  NO_HOST,
  RELAY_FIELD,
  TRACE_FIELD,
  type Context,
} from '@covey/pipeline';
import type { PooledNode } from './node-pool.ts';

/** A node has deadlines for its source, and one that freezes is found by `Health`. */
const TIMEOUTS = {
  connectTimeoutMs: 3000,
  responseTimeoutMs: 0,
  bodyTimeoutMs: 0,
  idleTimeoutMs: 60_000,
};
/** Room for the largest head that a node takes from an origin, and for the fields that it adds. */
const MAX_HEAD_BYTES = 160 * 1024;
const SAID_ANEW = /^(?:host|forwarded|x-forwarded-.*|covey-(?:relay|trace|hook|hits-only))$/;

/** Sends one request to one node. */
export class NodeRelay {
  private readonly client: HttpClient;
  /** A connection's requests share their fields for as long as those repeat, and so can these lines. */
  private readonly lines = new WeakMap<Fields, { host: string; lines: string }>();

  constructor(tls: ClusterTls | undefined) {
    this.client = new HttpClient({
      ...TIMEOUTS,
      maxHeadBytes: MAX_HEAD_BYTES,
      sharesMemory: true,
      connectSecurely: tls && ((options) => tls.connect(options)),
    });
  }

  /** The request counts as the node's load, and ends if the node freezes, until its exchange is over. */
  send(
    node: PooledNode,
    context: Context,
    mayUseEsi: boolean,
    trace?: string,
  ): Promise<HttpResponse> {
    const { request } = context;
    const whenGone = (abort: () => void, onHalfClose?: () => void): (() => void) => {
      const stopWatching = request.whenGone(abort, onHalfClose);
      node.inFlight++;
      node.aborts.set(abort, true);
      return () => {
        stopWatching();
        node.inFlight -= Number(node.aborts.delete(abort));
      };
    };
    let lines = this.linesOf(context) + hookLineOf(context, mayUseEsi);
    if (trace !== undefined) lines += `${TRACE_FIELD}: ${trace}\r\n`;
    if (context.hitsOnly) lines += `${HITS_ONLY_FIELD}: 1\r\n`;
    const { method, target, body, upgrade, sendInterim } = request;
    const outgoing = { method, target, fields: lines, body, upgrade, sendInterim, whenGone };
    return this.client.send(node.url, outgoing);
  }

  close(): void {
    this.client.close();
  }

  /** An absolute target changes the host, and leaves the fields as they are. */
  private linesOf(context: Context): string {
    const { fields, host } = context.request;
    const known = this.lines.get(fields);
    if (known?.host === host) return known.lines;
    const lines = toFieldLines(this.fieldsOf(context));
    this.lines.set(fields, { host, lines });
    return lines;
  }

  private fieldsOf({ request, client, parts }: Context): string[] {
    const { addresses, protocol, fields } = client;
    const written = request.headers.get('host');
    // The authority of an absolute target overrides Host (RFC 9112, 3.2.2).
    const host = written?.toLowerCase() === request.host ? written : request.host;
    return [
      ...['Host', host || NO_HOST],
      ...filterFields(endToEndFields(fields), (name) => !SAID_ANEW.test(name)),
      ...[RELAY_FIELD, parts.clients.relayToken],
      ...['X-Forwarded-For', addresses, 'X-Forwarded-Proto', protocol],
    ];
  }
}
