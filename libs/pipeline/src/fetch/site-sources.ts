import { counted, isStream } from '@covey/bytes';
import type { SourceSettings } from '@covey/config';
import type { Occasion, Sources } from '@covey/copies';
import { filterFields, toFieldMap } from '@covey/http-cache';
import type { Site } from '@covey/rules';
import {
  OriginPools,
  UpstreamFailure,
  type OriginPool,
  type Source,
  type SourceContext,
  type SourceRequest,
  type SourceResponse,
} from '@covey/sources';
import {
  traceIdOf,
  type Log,
  type OriginReadings,
  type Readings,
  type Span,
  type Tracer,
} from '@covey/telemetry';
import { accessFor, isPhp } from './access-to.ts';
import type { Hooks } from '../hooks/hooks.ts';
import { onOriginResponse } from '../hooks/origin-hook.ts';
import {
  clientAttributes,
  endWithResponse,
  failureOf,
  methodAttributes,
  pathOf,
  spanNameOf,
} from '../log/http-spans.ts';
import type { SiteTallies, SiteTally } from '../log/site-tallies.ts';

/** What a process needs to read sources. */
export interface SourceAccess {
  readonly openSource: (settings: SourceSettings, context: SourceContext) => Source;
  readonly log: Log;
  readonly tracer: Tracer;
  readonly hooks: Hooks | undefined;
}

interface OpenSource {
  readonly source: Source;
  readonly pool: OriginPool;
  /** Stands for the settings that it was opened with. */
  readonly openedWith: string;
}

/** A process's sources, one for each site. It counts and traces the requests to them. */
export class SiteSources implements Sources {
  /** A request under way may still have a site that has been replaced. */
  private readonly bySite = new WeakMap<Site, OpenSource>();
  private readonly pools: OriginPools;
  private current: readonly Site[] = [];
  private requests = 0;
  private failures = 0;
  private shed = 0;

  constructor(
    private readonly access: SourceAccess,
    private readonly tallies: SiteTallies,
    private readonly onChange: SourceContext['onChange'] = () => undefined,
  ) {
    this.pools = new OriginPools(access.log);
  }

  /** A source stays open while its own settings are the same, so a folder goes on watching the files that are cached. */
  use(sites: readonly Site[], blockBytes: number): void {
    const {
      access: { openSource, log },
      onChange,
    } = this;
    const pools = this.pools.use(sites.map(({ id, settings: { source } }) => ({ id, source })));
    const unused = new Map(
      this.current.map((site) => this.bySite.get(site)!).map((open) => [open.pool, open]),
    );
    for (const [index, site] of sites.entries()) {
      const { source, prefix, hosts } = site.settings;
      const host = site.preservesHost ? hosts.find((each) => !each.includes('*')) : undefined;
      const pool = pools[index]!;
      // The origin behind a site's files is a source of its own.
      const own = { ...source, otherwise: site.otherwise !== undefined };
      const openedWith = JSON.stringify([own, prefix, host]);
      const former = unused.get(pool);
      if (former?.openedWith === openedWith) {
        unused.delete(pool);
        this.bySite.set(site, former);
      } else {
        const context = { prefix, host, pool, blockBytes, log, onChange };
        this.bySite.set(site, { source: openSource(source, context), pool, openedWith });
      }
    }
    for (const { source } of unused.values()) void source.close();
    this.current = sites;
  }

  async close(): Promise<void> {
    this.pools.close();
    await Promise.all(this.current.map((site) => this.bySite.get(site)!.source.close()));
  }

  poolOf(site: Site): OriginPool | undefined {
    return this.bySite.get(site)?.pool;
  }

  tick(nowMs: number): void {
    for (const site of this.current) {
      const { lent, borrowed } = this.poolOf(site)!;
      lent.tick(nowMs);
      borrowed.tick(nowMs);
    }
  }

  read(): Readings {
    return { sourceRequests: this.requests, sourceFailures: this.failures, shed: this.shed };
  }

  readOrigins(): OriginReadings[] {
    return this.current.flatMap(
      (site) =>
        this.bySite
          .get(site)!
          .source.readOrigins?.()
          .map((origin) => ({ site: site.name, pool: site.poolName, ...origin })) ?? [],
    );
  }

  async fetch(site: Site, request: SourceRequest, occasion: Occasion): Promise<SourceResponse> {
    const { hooks } = this.access;
    const { source } = this.bySite.get(site)!;
    const span =
      request.trace === undefined ? undefined : this.spanFor(site.settings.source, request);
    const tally = this.tallies.of(site.name);
    const startMs = performance.now();
    if (request.follows ?? isPhp(site))
      request = { ...request, accessTo: accessFor(site, this.current, request, occasion) };
    let response: SourceResponse;
    try {
      response = await source.fetch(span ? withTraceparent(request, span) : request);
    } catch (error) {
      const code = failureOf(error);
      span?.end(code);
      // Its client left while it was queued, or every origin fails its health check.
      const isUnsent =
        ['unwanted', 'unavailable'].includes(code) && !(error instanceof UpstreamFailure);
      if (code === 'shed') this.countShed(tally);
      else if (!isUnsent) this.count(tally, 502, startMs);
      throw error;
    }
    this.count(tally, response.status, startMs);
    const { body, server } = response;
    if (isStream(body)) response = { ...response, body: counted(body, tally.fromSource) };
    else tally.sourceBytes += body.length;
    if (server) span?.set(clientAttributes(request.method, server, request.target));
    if (span) response = { ...endWithResponse(span, response, 400), trace: span.traceparent };
    if (!hooks?.has('onOriginResponse') || site.isFolder) return response;
    return onOriginResponse(hooks, site, request, occasion, response);
  }

  private count(tally: SiteTally, status: number, startMs: number): void {
    tally.source.count(status, (performance.now() - startMs) / 1000);
    tally.sourceFailures += Number(status >= 500);
    this.requests++;
    this.failures += Number(status >= 500);
  }

  private countShed(tally: SiteTally): void {
    tally.shed++;
    this.shed++;
  }

  private spanFor(settings: SourceSettings, { method, target, trace }: SourceRequest) {
    const name =
      settings.kind === 'origin' ? `${spanNameOf(method)} to origin` : `read ${settings.kind}`;
    return this.access.tracer.start(name, 'client', trace, {
      ...methodAttributes(method),
      'covey.source': settings.kind,
      'url.path': pathOf(target),
    });
  }
}

/** A `tracestate` belongs to the trace that it came with (W3C Trace Context, 3.4 and 4.2). */
function withTraceparent(request: SourceRequest, { traceId, traceparent }: Span): SourceRequest {
  const continued = traceIdOf(toFieldMap(request.fields).get('traceparent')) === traceId;
  const others = filterFields(
    request.fields,
    (name) => name !== 'traceparent' && (continued || name !== 'tracestate'),
  );
  return { ...request, fields: [...others, 'traceparent', traceparent] };
}
