import { discard } from '@covey/bytes';
import type { OriginSettings } from '@covey/config';
import { isIdempotent } from '@covey/http-cache';
import type { OriginReadings } from '@covey/telemetry';
import {
  isUpload,
  SourceFailure,
  type Source,
  type SourceContext,
  type SourceRequest,
  type SourceResponse,
  type UpstreamFailure,
} from '../source.ts';
import { inTurn } from './balance.ts';
import type { Origin } from './origin.ts';
import { Relocation } from './relocation.ts';

const GATEWAY_FAILURES = [502, 503, 504];

/** Servers that all have the same content. They take turns, and one that fails is passed over. */
export class OriginSource implements Source {
  /** A request under way keeps to these, though the pool may have been given others since. */
  private readonly origins: readonly Origin[];
  private readonly relocation: Relocation | undefined;
  private readonly stripsPrefix: boolean;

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
  }

  fetch(request: SourceRequest): Promise<SourceResponse> {
    // An upload goes at its client's pace, so slow clients could hold every slot.
    if (isUpload(request)) return this.tryInTurn(request);
    return this.context.pool.limit.through(() => this.tryInTurn(request), request);
  }

  /** All that is open belongs to the pool. */
  close(): Promise<void> {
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
        const response = await upstream.send(request, this.targetAt(upstream.url, request.target));
        origin.onRequest(
          performance.now() - startMs,
          response.status < 500 ? undefined : `it answered ${response.status}`,
        );
        if (!repeatable || queue.length === 0 || !GATEWAY_FAILURES.includes(response.status)) {
          const { status, extra, dated, length, body, tunnel } = response;
          this.context.pool.backOff.onAnswer(status);
          const head =
            this.relocation?.apply(response.head, upstream.url, request.fields) ?? response.head;
          return { status, head, extra, dated, length, body, tunnel, server: upstream.address };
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

  /** A path in the origin's URL replaces the site's prefix. Without one, the target is unchanged unless the prefix is stripped. */
  private targetAt({ pathname }: URL, target: string): string {
    if (pathname === '/' && !this.stripsPrefix) return target;
    const replaced = pathname.replace(/\/$/, '') + target.slice(this.context.prefix.length - 1);
    return replaced.startsWith('/') ? replaced : `/${replaced}`;
  }
}
