import { isIP } from 'node:net';
import { addressMatcher } from '@covey/config';
import type { Client } from '@covey/copies';
import { filterFields, listOf } from '@covey/http-cache';
import type { HttpRequest } from '@covey/http-server';

/** The field by which a dispatcher shows that its word on the client can be believed. */
export const RELAY_FIELD = 'covey-relay';
/** The traceparent of a dispatcher's span. Without it, a node does not trace a relayed request. */
export const TRACE_FIELD = 'covey-trace';
/** A dispatcher that has too many requests waiting asks for a cached response or none. */
export const HITS_ONLY_FIELD = 'covey-hits-only';
/** What a dispatcher's `onRequest` has decided. */
export const HOOK_FIELD = 'covey-hook';
/**
 * The client's fields before a dispatcher's `onRequest` changed them, which a node's is shown for an ESI fragment.
 * Every release removes a field of this name from what a client sends, and from what an origin gets.
 */
export const BEFORE_HOOK_FIELD = 'x-forwarded-before-hook';
/** The Host under which a dispatcher relays an HTTP/1.0 request that named none. */
export const NO_HOST = 'unnamed.invalid';
const TRACE_CONTEXT = /^trace(?:parent|state)$/;

/** Decides who a request's client is. What a request says of that counts only from a dispatcher or a trusted proxy. */
export class Clients {
  /** What this member shows when it relays. */
  readonly relayToken: string;
  private isTrusted: (address: string) => boolean;

  /** `relayTokens` has one for each secret, the member's own first. `relaysFrom` says which addresses a dispatcher may have. */
  constructor(
    private readonly relayTokens: readonly string[],
    trustedProxies: readonly string[],
    private readonly relaysFrom: (address: string) => boolean,
  ) {
    this.relayToken = relayTokens[0]!;
    this.isTrusted = addressMatcher(trustedProxies);
  }

  trust(proxies: readonly string[]): void {
    this.isTrusted = addressMatcher(proxies);
  }

  isRelayed({ headers, remoteAddress }: HttpRequest): boolean {
    const shown = headers.get(RELAY_FIELD);
    return (
      shown !== undefined && this.relayTokens.includes(shown) && this.relaysFrom(remoteAddress)
    );
  }

  isFromProxy({ remoteAddress }: HttpRequest): boolean {
    return this.isTrusted(remoteAddress);
  }

  of(request: HttpRequest, relayed = this.isRelayed(request)): Client {
    const { headers, fields, host, remoteAddress, secure } = request;
    if (!relayed && !this.isTrusted(remoteAddress)) {
      return {
        fields:
          headers.has('traceparent') || headers.has('tracestate')
            ? filterFields(fields, (name) => !TRACE_CONTEXT.test(name))
            : fields,
        addresses: remoteAddress,
        host,
        protocol: secure ? 'https' : 'http',
      };
    }
    const claimed = headers.get('x-forwarded-for');
    const addresses = relayed ? (claimed ?? remoteAddress) : this.believed(claimed, remoteAddress);
    const protocols = headers.get('x-forwarded-proto');
    const protocol = relayed ? protocols : listOf(protocols).at(-1)?.toLowerCase();
    return {
      fields,
      addresses,
      host: relayed && host === NO_HOST ? '' : host,
      protocol: (protocol === undefined ? secure : protocol === 'https') ? 'https' : 'http',
    };
  }

  /** Each trusted proxy vouches for the address before it. What lies before the first other one may be forged. */
  private believed(claimed: string | undefined, peer: string): string {
    const chain = [peer];
    for (const entry of listOf(claimed).reverse()) {
      const address = entry.replace(/^\[(.*)\](?::\d+)?$|^([\d.]+):\d+$/, '$1$2');
      if (!this.isTrusted(chain[0]!) || !isIP(address)) break;
      chain.unshift(address);
    }
    return chain.join(', ');
  }
}

export const addressOf = ({ addresses }: Client): string => addresses.split(',', 1)[0]!;
