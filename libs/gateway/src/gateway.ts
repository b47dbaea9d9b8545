import { collect } from '@covey/bytes';
import { defaultClusterSettings, type ClusterSettings, type SiteSettings } from '@covey/config';
import { acceptedCodings, filterFields, toFieldLines } from '@covey/http-cache';
import type { HttpRequest, HttpResponse } from '@covey/http-server';
import {
  LoadError,
  objectKey,
  ObjectSpace,
  type Environment,
  type Found,
} from '@covey/object-space';
import { openSource, type Source } from '@covey/sources';
import type { HomeMapData } from '@covey/tables';
import { causeOf, type Log } from '@covey/telemetry';
import { BlockReader } from './blocks/block-reader.ts';
import { LargeObject } from './blocks/large-object.ts';
import { HttpLoader } from './http-loader.ts';
import { CacheStatus, LOCAL_HIT, outcomeOf, uncached, type Outcome } from './outcome.ts';
import type { Query } from './query.ts';
import { isPlain, notice, represent, type Reply } from './representation.ts';
import { Sites, type Site } from './sites.ts';
import type { Meta, StoredHead } from './stored-head.ts';

export interface GatewayOptions {
  readonly nodeId: string;
  readonly memoryBytes: number;
  readonly environment: Environment;
  readonly log: Log;
}

/** The core behind both lanes: a request's life, from its URL to its response. */
export class Gateway {
  readonly space: ObjectSpace<Query, Meta>;
  private readonly sites = new Sites((site) => this.openSource(site));
  private readonly blocks = new BlockReader();
  private readonly cacheStatus: CacheStatus;
  private readonly log: Log;
  /** Until the directory is heard from, there are no sites. */
  private settings: ClusterSettings = { ...defaultClusterSettings('/'), sites: [] };

  constructor({ nodeId, memoryBytes, environment, log }: GatewayOptions) {
    const { settings } = this;
    this.log = log;
    this.cacheStatus = new CacheStatus(nodeId);
    const loader = new HttpLoader({
      nodeId,
      sites: this.sites,
      blocks: this.blocks,
      blockBytes: () => this.settings.blockBytes,
      ownerOf: (key) => this.space.map.ownerOf(key),
    });
    const capacity = { memoryBytes, counts: 'everything' } as const;
    this.space = new ObjectSpace({
      id: nodeId,
      capacity,
      scheme: settings.scheme,
      tuning: settings,
      loader,
      environment,
    });
  }

  /** For the responses that a listener makes itself. */
  get refusalLines(): string {
    return this.cacheStatus.lineFor(uncached('bypass'));
  }

  use(settings: ClusterSettings, map: HomeMapData): void {
    this.settings = settings;
    this.sites.use(settings.sites);
    this.space.useScheme(settings.scheme);
    this.space.tune(settings);
    if (map.epoch !== this.space.map.epoch) this.space.useMap(map);
  }

  respond(request: HttpRequest): HttpResponse | Promise<HttpResponse> {
    const site = this.sites.find(request.host, request.target);
    if (!site) return this.finish(this.noSite(), uncached('bypass'));
    if (request.method !== 'GET' && request.method !== 'HEAD') return this.pass(request, site);
    const target = site.source.canonical(request.target);
    if (target === undefined)
      return this.finish(notice(400, 'The path is malformed.'), uncached('bypass'));

    const key = objectKey(target, site.settings.name);
    const codings = acceptedCodings(request.headers.get('accept-encoding'));
    const query: Query = { site: site.settings.name, target, codings, block: undefined };
    const found = this.space.get(key, query);
    if (!(found instanceof Promise) && isSentAsStored(request, found.content.meta!)) {
      const { status, fieldLines } = found.content.meta!;
      return this.finish(
        { status, fieldLines, length: found.body.length, body: found.body },
        LOCAL_HIT,
      );
    }
    return this.answer(request, key, query, found).catch((error: unknown) =>
      this.fail(request, error),
    );
  }

  async close(): Promise<void> {
    this.blocks.close();
    await this.sites.close();
  }

  /** An object that changes before its first block is read is looked up once more. */
  private async answer(
    request: HttpRequest,
    key: string,
    query: Query,
    finding: Found<Meta> | Promise<Found<Meta>>,
    retries = 2,
  ): Promise<HttpResponse> {
    const heldHere = this.space.held(key).length > 0;
    const found = await finding;
    const head = withQuery(found.content.meta!, request);
    const outcome = outcomeOf(found, head.forwarded, heldHere);
    if (!head.large) {
      const body = await collect(found.body);
      const bytes = {
        sizeBytes: body.length,
        read: (start: number, end: number) => body.subarray(start, end),
      };
      return this.finish(await represent(request, head, bytes), outcome);
    }
    const object = new LargeObject(this.space, key, query, found.content.version, head.large);
    try {
      const reply = await represent(request, head, {
        sizeBytes: head.large.sizeBytes,
        read: (start, end) => object.read(start, end),
      });
      const { firstBlock } = object;
      return this.finish(
        reply,
        firstBlock && outcome.kind === 'hit' ? outcomeOf(firstBlock, 'uri-miss', false) : outcome,
      );
    } catch (error) {
      if (retries === 0 || !(error instanceof LoadError) || error.code !== 'changed') throw error;
      return this.answer(request, key, query, this.space.get(key, query), retries - 1);
    }
  }

  private async pass(request: HttpRequest, site: Site): Promise<HttpResponse> {
    try {
      const { status, fields, body } = await site.source.fetch(request);
      const fieldLines = toFieldLines(filterFields(fields, (name) => name !== 'content-length'));
      const length = body instanceof Uint8Array ? body.length : undefined;
      return this.finish({ status, fieldLines, length, body }, uncached('method'));
    } catch (error) {
      return this.fail(request, error);
    }
  }

  private noSite(): Reply {
    return this.settings.sites.length === 0
      ? notice(503, 'This node has not joined its cluster yet.')
      : notice(404, 'No site is set up for this host and path.');
  }

  private fail(request: HttpRequest, error: unknown): HttpResponse {
    this.log.error(
      { target: request.target, cause: causeOf(error) },
      'the source could not be read',
    );
    const status = error instanceof LoadError && error.code === 'unavailable' ? 503 : 502;
    return this.finish(notice(status, 'The source could not be read.'), uncached('miss'));
  }

  private finish({ status, fieldLines, length, body }: Reply, outcome: Outcome): HttpResponse {
    return {
      status,
      fieldLines,
      extraLines: this.cacheStatus.lineFor(outcome),
      dated: false,
      length,
      body,
    };
  }

  private openSource({ source, prefix }: SiteSettings): Source {
    const onChange = (keys: string[]): void => void this.space.invalidate(keys);
    return openSource(source, {
      prefix,
      blockBytes: this.settings.blockBytes,
      log: this.log,
      onChange,
    });
  }
}

function isSentAsStored(request: HttpRequest, head: StoredHead): boolean {
  return !head.large && head.status !== 301 && isPlain(request);
}

/** A folder's keys have no query, so its redirect to the trailing slash gets the client's here. */
function withQuery(head: StoredHead, { target }: HttpRequest): StoredHead {
  if (head.status !== 301 || !target.includes('?')) return head;
  const query = target.slice(target.indexOf('?'));
  return {
    ...head,
    fieldLines: head.fieldLines.replace(/^location: [^\r]*/im, (line) => line + query),
  };
}
