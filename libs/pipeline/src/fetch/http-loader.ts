import { toStream, type ByteStream } from '@covey/bytes';

import {
  LoadError,
  type Content,
  type Copy,
  type Dated,
  type Loaded,
  type Loader,
  type SettingsVerdict,
} from '@covey/object-space';
import type { SettingsFingerprints, Sites } from '@covey/rules';
import { SourceFailure } from '@covey/sources';
import { bodyKeyOfBlock } from '../blocks/block-keys.ts';
import { blockContent } from '../blocks/large-body.ts';
import { WANT_STALE, type Query } from '../query.ts';
import { preferredCoding } from '../store/compression.ts';
import { HTTP_CODEC } from '../store/content-codec.ts';
import type { Meta } from '../stored-head.ts';
import type { CopyFitter } from '../lookup/copy-fitter.ts';
import { CredentialCheck } from './credentials.ts';
import { fetchHead, type Reader } from './fetch-head.ts';

/** Tells the object space which copy answers a request, and how to get one from a site's source. */
export class HttpLoader implements Loader<Query, Meta> {
  readonly codec = HTTP_CODEC;
  private readonly credentials = new CredentialCheck();

  constructor(
    private readonly sites: Sites,
    private readonly fitter: CopyFitter,
    private readonly fingerprints: SettingsFingerprints,
    private readonly reader: Reader,
  ) {}

  fit(copy: Dated<Meta>, query: Query, nowMs: number): number {
    return this.fitter.fit(copy, query, nowMs);
  }

  isFor({ meta }: Content<Meta>, query: Query): boolean {
    return !meta || this.fitter.isFor(meta, query);
  }

  judgeFingerprint(key: string, fingerprint: number | undefined): SettingsVerdict {
    return this.fingerprints.judge(key, fingerprint);
  }

  /** Where a stale copy can be served instead, a failing source is spared the crowd. */
  sharesFailure(query: Query, held: readonly Dated<Meta>[], nowMs: number): boolean {
    const { kind } = query.want;
    if (kind !== 'response') return kind === 'compressed' || kind === 'refresh';
    const stale = { ...query, want: WANT_STALE };
    return held.some((copy) => this.fitter.fit(copy, stale, nowMs) > 0);
  }

  laneOf(query: Query, known: Content<Meta> | undefined): string | undefined {
    // A request that has come back from a loop would otherwise wait for the fetch that it is.
    if (query.hops) {
      const lane = this.laneOf({ ...query, hops: undefined }, known);
      return lane === undefined ? undefined : `${query.hops} hops ${lane}`;
    }
    const { want, demands } = query;
    if (want.kind === 'block') return demands.onlyIfCached ? 'cached' : '';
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

  waitLimitMs(key: string, query: Query, other: Query, known: Content<Meta> | undefined): number {
    const { kind } = query.want;
    if (kind === 'block' || kind === 'compressed') return Infinity;
    return this.credentials.waitLimitMs(key, query, other, known?.meta ?? undefined);
  }

  async load(key: string, query: Query, held: readonly Copy<Meta>[]): Promise<Loaded<Meta>> {
    const { want } = query;
    const site = this.sites.named(query.site);
    if (!site)
      throw new LoadError(
        `node ${this.reader.nodeId} does not know the site ${query.site}`,
        'unavailable',
      );
    if (want.kind === 'stand-in' || query.demands.onlyIfCached)
      throw new LoadError('nothing is cached', 'not-cached');
    try {
      if (want.kind === 'block') {
        const { body } = await this.reader
          .transfers()
          .follow(site, bodyKeyOfBlock(key), query, want);
        const sizeBytes = want.resumableSizeBytes === undefined ? 0 : want.end - want.start;
        return {
          kind: 'loaded',
          content: blockContent(want.tags, this.fingerprints.of(site, key)),
          body: atLeast(sizeBytes, toStream(body)),
        };
      }
      const usable = held.filter(({ content }) => this.fitter.isFor(content.meta!, query));
      const stale = usable.find(({ content }) => content.meta!.compressed) ?? usable[0];
      const loaded = await fetchHead(this.reader, {
        site,
        key,
        query,
        stale,
        heldOthers: held.length > 0,
      });
      this.credentials.note(key, loaded.content.meta!);
      return loaded;
    } catch (error) {
      throw error instanceof SourceFailure ? new LoadError(error.message, error.code) : error;
    }
  }
}

/** A block that ends early must fail, or it would be kept. */
function atLeast(sizeBytes: number, stream: ByteStream): ByteStream {
  return {
    async read() {
      const chunk = await stream.read();
      if (!chunk && sizeBytes > 0) throw new Error('the source ended before the object did');
      sizeBytes -= chunk?.length ?? 0;
      return chunk;
    },
    cancel: () => stream.cancel(),
  };
}
