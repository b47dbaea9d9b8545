import { rootCertificates } from 'node:tls';
import { discard } from '@covey/bytes';
import type { OriginSettings } from '@covey/config';
import { isIdempotent } from '@covey/http-cache';
import type { OriginReadings } from '@covey/telemetry';
import { OtherHosts } from '../other-hosts.ts';
import {
  isUpload,
  SourceFailure,
  type Source,
  type SourceContext,
  type SourceRequest,
  type SourceResponse,
  type UpstreamFailure,
} from '../source.ts';
import { anonymousToken } from './anonymous-token.ts';
import { inTurn } from './balance.ts';
import { withLinks } from './links.ts';
import type { Origin } from './origin.ts';
import { followRedirects } from './redirects.ts';
import { Relocation } from './relocation.ts';
import type { Upstream } from './upstream.ts';

const GATEWAY_FAILURES = [502, 503, 504];

/** Servers that all have the same content. They take turns, and one that fails is passed over. */
export class OriginSource implements Source {
  /** A request under way keeps to these, though the pool may have been given others since. */
  private readonly origins: readonly Origin[];
  private readonly relocation: Relocation | undefined;
  private readonly stripsPrefix: boolean;
  private readonly others: OtherHosts;

  constructor(
    settings: OriginSettings,
    private readonly context: SourceContext,
  ) {
    const { healthCheck, php } = settings;
    const { pool, prefix, host } = context;
    // PHP is asked for paths as clients have them.
    const target =
      php && !healthCheck?.startsWith(prefix)
        ? healthCheck && prefix + healthCheck.slice(1)
        : healthCheck;
    this.origins = pool.use(
      settings,
      { ...settings, prefix },
      target ? { target, host } : undefined,
    );
    pool.followNames();
    this.stripsPrefix = !php && prefix !== '/' && (settings.stripPrefix ?? false);
    const urls = this.origins.map(({ servers }) => servers[0]!.upstream.url);
    // PHP is told the client's own host and path, so its redirects are right as they are.
    this.relocation = php ? undefined : new Relocation(urls, prefix, this.stripsPrefix);
    const { connectTimeoutMs, responseTimeoutMs, bodyTimeoutMs, originCa } = settings;
    // The origin's storage may be under the origin's own authority, or under a public one.
    const ca = originCa && [originCa, ...rootCertificates].join('\n');
    this.others = new OtherHosts({ connectTimeoutMs, responseTimeoutMs, bodyTimeoutMs, ca });
  }

  fetch(request: SourceRequest): Promise<SourceResponse> {
    // An upload goes at its client's pace, so slow clients could hold every slot.
    if (isUpload(request)) return this.tryInTurn(request);
    return this.context.pool.limit.through(() => this.tryInTurn(request), request);
  }

  /** The connections to the origins belong to the pool. */
  close(): Promise<void> {
    this.others.close();
    return Promise.resolve();
  }

  readOrigins(): Omit<OriginReadings, 'site'>[] {
    return this.origins.map((origin) => origin.read());
  }

  private async tryInTurn(request: SourceRequest): Promise<SourceResponse> {
    const repeatable = request.body ? !isUpload(request) : isIdempotent(request.method);
    const queue = inTurn(this.origins);
    if (queue.length === 0)
      throw new SourceFailure('every origin fails its health check', 'unavailable');
    for (let retried = false; ;) {
      const origin = queue.shift()!;
      const { upstream } = origin;
      const startMs = performance.now();
      try {
        const target = this.targetAt(upstream.url, request.target);
        const response = await upstream.send(request, target);
        origin.onRequest(
          performance.now() - startMs,
          response.status < 500 ? undefined : `it answered ${response.status}`,
        );
        if (!repeatable || queue.length === 0 || !GATEWAY_FAILURES.includes(response.status)) {
          this.context.pool.backOff.onAnswer(response.status);
          // This is not awaited, since another host's failure says nothing about the origin's health.
          if (request.follows ?? request.onlyChecks ?? request.linksTo)
            return this.goOn(request, response, upstream, target);
          return this.relocated(request, response, upstream);
        }
        discard(response.body);
      } catch (error) {
        const { sent, malformed, code, message, wasResent } = error as UpstreamFailure;
        retried ||= wasResent;
        if (code === 'unwanted') throw error;
        origin.onRequest(performance.now() - startMs, message);
        // A server may close an idle connection just as a request leaves on it.
        if (sent && !malformed && code === 'failed' && queue.length === 0 && !retried)
          retried = queue.push(origin) > 0;
        else origin.rest();
        if (queue.length === 0 || (sent && !repeatable)) throw error;
        this.context.log.info({ cause: message }, 'an origin failed; trying again');
      }
    }
  }

  /** Does what rules add to the origin's first answer: a token for anyone, its redirects, and its links. */
  private async goOn(
    request: SourceRequest,
    response: SourceResponse,
    upstream: Upstream,
    target: string,
  ): Promise<SourceResponse> {
    const { others, relocation } = this;
    if (request.onlyChecks === 'anyone' && response.status === 401) {
      discard(response.body);
      const challenge = response.head.get('www-authenticate');
      const token = await anonymousToken(challenge, upstream.url, request, others);
      const fields = [...request.fields, 'Authorization', `Bearer ${token}`];
      if (token) response = await upstream.send({ ...request, fields }, target);
    }
    const first = { response, upstream, target };
    const last = await followRedirects(request, first, others, (url) => this.siteTargetOf(url));
    const links = request.linksTo === undefined ? undefined : relocation?.links(request.linksTo);
    const { isFromOrigin, wouldFollow } = last;
    const placed = isFromOrigin
      ? { ...this.relocated(request, last, upstream), wouldFollow }
      : last;
    return links ? withLinks(placed, links) : placed;
  }

  private relocated(request: SourceRequest, response: SourceResponse, upstream: Upstream) {
    const { status, extra, dated, length, body, tunnel } = response;
    const head =
      this.relocation?.apply(response.head, upstream.url, request.fields) ?? response.head;
    return { status, head, extra, dated, length, body, tunnel, server: upstream.address };
  }

  /** The reverse of `targetAt`. */
  private siteTargetOf({ hostname, port, pathname, search }: URL): string | false | undefined {
    const { prefix } = this.context;
    const own = this.origins
      .map(({ servers }) => servers[0]!.upstream.url)
      .find((url) => url.hostname === hostname && url.port === port);
    if (!own) return undefined;
    const base = this.targetAt(own, prefix);
    return pathname.startsWith(base) && prefix + pathname.slice(base.length) + search;
  }

  /** A path in the origin's URL replaces the site's prefix. Without one, the target is unchanged unless the prefix is stripped. */
  private targetAt({ pathname }: URL, target: string): string {
    if (pathname === '/' && !this.stripsPrefix) return target;
    const replaced = pathname.replace(/\/$/, '') + target.slice(this.context.prefix.length - 1);
    return replaced.startsWith('/') ? replaced : `/${replaced}`;
  }
}
