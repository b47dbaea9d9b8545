import { discard } from '@covey/bytes';
import type { OriginSettings } from '@covey/config';
import { isIdempotent } from '@covey/http-cache';
import type { OriginReadings } from '@covey/telemetry';
import {
  SourceFailure,
  type Source,
  type SourceContext,
  type SourceRequest,
  type SourceResponse,
  type UpstreamFailure,
} from '../source.ts';
import type { OriginHealth } from './origin-health.ts';
import { Relocation } from './relocation.ts';

const GATEWAY_FAILURES = [502, 503, 504];

/** HTTP servers that all have the same content. They take turns, and one that fails is passed over. */
export class OriginSource implements Source {
  /** A request under way keeps to these, though the pool may have been given others since. */
  private readonly origins: readonly OriginHealth[];
  private readonly relocation: Relocation;
  private turn = 0;

  constructor(
    settings: OriginSettings,
    private readonly context: SourceContext,
  ) {
    const { urls, healthCheck: target } = settings;
    const check = target === undefined ? undefined : { target, host: context.host };
    this.origins = context.pool.use(urls, settings, check);
    this.relocation = new Relocation(
      this.origins.map(({ upstream }) => upstream.url),
      context.prefix,
    );
  }

  fetch(request: SourceRequest): Promise<SourceResponse> {
    // An upload goes at its client's pace, so slow clients could hold every slot.
    if (request.body) return this.tryInTurn(request);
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
    const repeatable = isIdempotent(request.method) && !request.body;
    const queue = this.inOrder();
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
          const head = this.relocation.apply(response.head, upstream.url, request.fields);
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

  /** Those that are sick are left out. */
  private inOrder(): OriginHealth[] {
    const fit = this.origins.filter(({ isSick }) => !isSick);
    if (fit.length < 2) return fit;
    let first = this.turn++ % fit.length;
    for (let skipped = 1; !fit[first]!.takesTurn() && skipped <= fit.length; skipped++)
      first = this.turn++ % fit.length;
    return [...fit.slice(first), ...fit.slice(0, first)].sort(
      (a, b) => Number(a.isResting) - Number(b.isResting),
    );
  }

  /** A path in the origin's URL replaces the site's prefix. Without one, the target is unchanged. */
  private targetAt({ pathname }: URL, target: string): string {
    return pathname === '/'
      ? target
      : pathname.replace(/\/$/, '') + target.slice(this.context.prefix.length - 1);
  }
}
