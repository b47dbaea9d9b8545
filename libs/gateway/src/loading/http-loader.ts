import { admits, usabilityOf, usableOnError } from '@covey/http-cache';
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
import { ageOf, remainingOf, type Meta, type StoredHead } from '../stored-head.ts';
import { KEEP_WHILE_WANTED_MS, selectorFor } from './describe.ts';
import { fetchHead, type FetchContext } from './fetch-head.ts';

/** Tells the object space which copy answers a request, and how to get one from a site's source. */
export class HttpLoader implements Loader<Query, Meta> {
  constructor(
    private readonly sites: Sites,
    private readonly context: FetchContext,
  ) {}

  /** A fresh copy goes before a stale one, and then a compressed one before its original. */
  fit(copy: Dated<Meta>, query: Query, nowMs: number): number {
    const { meta: head, version } = copy.content;
    const { want } = query;
    if (!head) return 1;
    if (!this.isFor(head, query)) return 0;
    if (head.watcher !== undefined && !this.context.incarnations.live.has(head.watcher)) return 0;
    if (want.kind === 'compressed' && (!head.compressed || version !== want.version)) return 0;
    const remainingMs = remainingOf(copy, nowMs);
    const rank = (remainingMs > 0 ? 3 : 1) + (head.compressed ? 1 : 0);
    if (want.kind === 'stand-in') return usableOnError(head, remainingMs) ? rank : 0;
    const usability = usabilityOf(head, ageOf(copy, nowMs), remainingMs, query.demands);
    return usability === 'usable' || (usability === 'refresh' && want.kind !== 'refresh')
      ? rank
      : 0;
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
    return `${audience}${head.codings ? query.codings : ''}${head.vary ? this.selectorFor(query, head.vary.names) : ''}`;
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
      const usable = held.filter(({ content }) => this.isFor(content.meta!, query));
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

  /** Whether a copy is of the response that this request would get, fresh or not. */
  private isFor(head: StoredHead, query: Query): boolean {
    if (head.codings !== undefined && head.codings !== query.codings) return false;
    if (
      head.compressed &&
      (head.compressed.coding !== preferredCoding(query.codings) || query.range)
    )
      return false;
    return (
      admits(head, query.demands) &&
      (!head.vary || head.vary.selector === this.selectorFor(query, head.vary.names))
    );
  }

  private selectorFor(query: Query, names: readonly string[]): string {
    const site = this.sites.named(query.site);
    return site ? selectorFor(site, query, names) : '';
  }
}
