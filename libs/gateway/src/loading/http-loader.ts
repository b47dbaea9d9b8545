import {
  LoadError,
  type Content,
  type Copy,
  type Dated,
  type Loaded,
  type Loader,
} from '@covey/object-space';
import { SourceFailure } from '@covey/sources';
import type { Query } from '../query.ts';
import { preferredCoding } from '../serving/compression.ts';
import type { Sites } from '../sites/sites.ts';
import type { Meta } from '../stored-head.ts';
import { CopyFitter } from './copy-fitter.ts';
import { KEEP_WHILE_WANTED_MS } from './describe.ts';
import { fetchHead, type FetchContext } from './fetch-head.ts';

/** Tells the object space which copy answers a request, and how to get one from a site's source. */
export class HttpLoader implements Loader<Query, Meta> {
  private readonly fitter: CopyFitter;

  constructor(
    private readonly sites: Sites,
    private readonly context: FetchContext,
  ) {
    this.fitter = new CopyFitter(sites, (watcher) => context.incarnations.live.has(watcher));
  }

  fit(copy: Dated<Meta>, query: Query, nowMs: number): number {
    return this.fitter.fit(copy, query, nowMs);
  }

  laneOf(query: Query, known: Content<Meta> | undefined): string | undefined {
    const { want, demands } = query;
    if (want.kind === 'block') return '';
    if (want.kind === 'compressed')
      return `${want.version} ${want.variant} ${preferredCoding(query.codings)}`;
    if (want.kind === 'stand-in' || demands.onlyIfCached || demands.validate) return undefined;
    const head = known?.meta;
    // An answer to credentials is often private, and must not end the sharing among everyone else.
    const audience =
      demands.authorized || (demands.cookie && head?.audience === 'anonymous') ? 'credentials' : '';
    if (!head) return audience;
    // Each use of such a response needs a validation of its own, so there is nothing to wait for.
    if (head.lifetimeMs + head.staleWhileRevalidateMs <= head.initialAgeMs) return undefined;
    return `${audience}${head.codings ? query.codings : ''}${head.vary ? this.fitter.selectorFor(query, head.vary.names) : ''}`;
  }

  async load(key: string, query: Query, held: readonly Copy<Meta>[]): Promise<Loaded<Meta>> {
    const { want } = query;
    const site = this.sites.named(query.site);
    if (!site)
      throw new LoadError(
        `node ${this.context.nodeId} does not know the site ${query.site}`,
        'unavailable',
      );
    if (want.kind === 'stand-in' || query.demands.onlyIfCached)
      throw new LoadError('nothing is cached', 'not-cached');
    try {
      if (want.kind === 'block') {
        const content = {
          variant: '',
          version: '',
          keepMs: KEEP_WHILE_WANTED_MS,
          meta: null,
          metaBytes: 0,
          tags: want.tags,
        };
        return {
          kind: 'loaded',
          content,
          body: await this.context.blocks.read(site, key, query, want),
        };
      }
      const usable = held.filter(({ content }) => this.fitter.isFor(content.meta!, query));
      const stale = usable.find(({ content }) => content.meta!.compressed) ?? usable[0];
      return await fetchHead(this.context, {
        site,
        key,
        query,
        stale,
        heldOthers: held.length > 0,
      });
    } catch (error) {
      throw error instanceof SourceFailure ? new LoadError(error.message, error.code) : error;
    }
  }
}
