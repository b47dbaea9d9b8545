import { discard, type Body } from '@covey/bytes';
import {
  blockContent,
  requestFor,
  withCookies,
  type BlockWant,
  type Layout,
  type Lookup,
  type Meta,
  type Query,
  type StoredResponse,
} from '@covey/copies';
import { filterFields, NO_DEMANDS } from '@covey/http-cache';
import { LoadError, type Found } from '@covey/object-space';
import { blockTagsOf } from '@covey/rules';
import { verified } from '@covey/sources';
import { blockKey, bodyKey } from './block-keys.ts';
import type { BlockService, BlockSpan } from './block-service.ts';
import type { Followed } from './transfers.ts';

/** One version of a large object's body, and each way to get at its blocks. */
export class LargeBody {
  readonly key: string;
  readonly sizeBytes: number | undefined;
  readonly layout: Layout;
  /** Whether the URL names the body by its digest, so that every whole response has the same bytes. */
  readonly hasDigest: boolean;
  private readonly stored: StoredResponse;
  private readonly query: Query;
  private readonly tags: readonly string[];

  constructor(
    private readonly lookup: Lookup,
    readonly found: Found<Meta>,
    readonly service: BlockService,
  ) {
    this.stored = found.content.meta!;
    this.layout = this.stored.large!;
    this.sizeBytes = this.stored.sizeBytes;
    this.hasDigest = lookup.query.digest !== undefined;
    this.key = bodyKey(lookup.key, found.content);
    this.tags = blockTagsOf(found.content);
    const asked = this.layout.anonymous ? withoutCredentials(lookup.query) : lookup.query;
    this.query = { ...asked, codings: this.layout.codings };
  }

  /** The block that this byte lies in. */
  spanAt(position: number): BlockSpan {
    const { blockBytes } = this.layout;
    const start = position - (position % blockBytes);
    return [start, Math.min(start + blockBytes, this.sizeBytes ?? Infinity)];
  }

  /** A block from the cluster's cache, or else from the source. */
  async get(span: BlockSpan): Promise<Found<Meta>> {
    const { reader } = this.layout;
    return this.service.space.get(blockKey(this.key, ...span), this.queryFor(span), {
      reader,
    });
  }

  /** A block from the cluster's cache alone. */
  async getCached(span: BlockSpan): Promise<Found<Meta>> {
    const query = { ...this.queryFor(span), demands: { onlyIfCached: true } };
    return this.service.space.get(blockKey(this.key, ...span), query);
  }

  /** Offers the cache a block that was read from the source. It is refused if the object was purged after its head was read. */
  async store(span: BlockSpan, body: Uint8Array): Promise<void> {
    const { found, service } = this;
    const content = blockContent(this.tags, found.content.edition);
    const load = () => Promise.resolve({ kind: 'loaded', content, body, basis: found } as const);
    discard(
      (await service.space.get(blockKey(this.key, ...span), this.queryFor(span), { load })).body,
    );
  }

  /** A stretch of blocks from the source, provably of this version. */
  follow(start: number, end: number): Promise<Followed> {
    return this.service.follow(this.layout.reader, this.key, this.queryFor([start, end]));
  }

  /** Fetches the whole body again, bypassing the cache. Without a digest, it may be another version. */
  async readAgain(): Promise<Body> {
    const { query, stored, sizeBytes } = this;
    const { site } = this.lookup;
    const { sources } = this.service.transfers;
    const response = await sources.fetch(site, requestFor(site, query), { client: query.client });

    const sameSize = sizeBytes === undefined || sizeBytes === response.length;
    if (response.status === stored.status && sameSize)
      return query.digest ? verified(response.body, query.digest) : response.body;
    discard(response.body);
    throw new LoadError(`${query.target} changed while it was being read`, 'changed');
  }

  private queryFor([start, end]: BlockSpan): Query & { want: BlockWant } {
    const { tags } = this;
    const { version } = this.found.content;
    const resumableSizeBytes = this.layout.resumable ? this.sizeBytes : undefined;
    const want = {
      kind: 'block',
      tags,
      version,
      start,
      end,
      runEnd: end,
      resumableSizeBytes,
    } as const;
    return { ...this.query, want };
  }
}

function withoutCredentials(query: Query): Query {
  const { client } = query;
  if (!client) return query;
  const others = filterFields(client.fields, (name) => name !== 'authorization');
  const fields = withCookies(others, query.keyedCookies ?? '');
  return { ...query, demands: NO_DEMANDS, client: { ...client, fields } };
}
