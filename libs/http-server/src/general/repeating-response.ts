import {
  ServerResponse,
  type IncomingMessage,
  type OutgoingHttpHeader,
  type OutgoingHttpHeaders,
} from 'node:http';

type Head = OutgoingHttpHeaders | OutgoingHttpHeader[];

/**
 * Once any field has been set, as Connection is while closing, Node 20's writeHead keeps only the
 * last of each repeated field in a list. This one keeps every Set-Cookie, for any handler.
 */
export class RepeatingResponse<
  Request extends IncomingMessage = IncomingMessage,
> extends ServerResponse<Request> {
  override writeHead(status: number, reasonOrHead?: string | Head, lastHead?: Head): this {
    const reason = typeof reasonOrHead === 'string' ? reasonOrHead : undefined;
    const head = typeof reasonOrHead === 'object' ? reasonOrHead : lastHead;
    if (!Array.isArray(head) || this.getHeaderNames().length === 0)
      return super.writeHead(status, reason, head);
    for (let i = 0; i < head.length; i += 2) this.removeHeader(String(head[i]));
    for (let i = 0; i < head.length; i += 2) {
      const value = head[i + 1]!;
      this.appendHeader(String(head[i]), Array.isArray(value) ? value : String(value));
    }
    return super.writeHead(status, reason);
  }
}
