import { discard, NO_BYTES, toStream } from '@covey/bytes';
import { filterFields, parseHttpDate, toFieldLines, toFieldMap } from '@covey/http-cache';
import {
  LoadError,
  type Content,
  type Copy,
  type Dated,
  type Loaded,
  type Loader,
} from '@covey/object-space';
import type { SourceResponse } from '@covey/sources';
import type { BlockReader } from './blocks/block-reader.ts';
import type { Query } from './query.ts';
import type { Sites } from './sites.ts';
import type { Meta, StoredHead } from './stored-head.ts';

/** A copy that can be revalidated is worth keeping for as long as the policy will have it. */
export const KEEP_WHILE_WANTED_MS = Number.MAX_SAFE_INTEGER;

export interface LoaderContext {
  readonly nodeId: string;
  readonly sites: Sites;
  readonly blocks: BlockReader;
  blockBytes(): number;
  /** The node whose disk holds the key, if only one does. */
  ownerOf(key: string): string | undefined;
}

/** Tells the object space which copy answers a request, and how to get one from a site's source. */
export class HttpLoader implements Loader<Query, Meta> {
  constructor(private readonly context: LoaderContext) {}

  fit({ content: { meta }, loadedAtMs }: Dated<Meta>, query: Query, nowMs: number): number {
    return !meta || (isFor(meta, query) && nowMs - loadedAtMs < meta.lifetimeMs) ? 1 : 0;
  }

  laneOf(query: Query, known: Content<Meta> | undefined): string {
    return known?.meta?.codings ? query.codings : '';
  }

  async load(key: string, query: Query, held: readonly Copy<Meta>[]): Promise<Loaded<Meta>> {
    const { sites, blocks, nodeId } = this.context;
    const site = sites.named(query.site);
    if (!site)
      throw new LoadError(`node ${nodeId} does not know the site ${query.site}`, 'unavailable');
    if (query.block) {
      const body = await blocks.read(site.source, query, query.block);
      const content = {
        variant: '',
        version: '',
        keepMs: KEEP_WHILE_WANTED_MS,
        meta: null,
        metaBytes: 0,
      };
      return { kind: 'loaded', content, body };
    }

    const stale = held.find((copy) => isFor(copy.content.meta!, query));
    const response = await site.source.fetch({
      method: 'GET',
      target: query.target,
      fields: ['Accept-Encoding', query.codings],
      heldVersion: stale?.content.version,
      changeKey: key,
    });
    if (stale && response.status === 304)
      return { kind: 'confirmed', content: stale.content, body: stale.body };
    const owner = this.context.ownerOf(key) ?? nodeId;
    if (response.status === 404 && owner !== nodeId) {
      discard(response.body);
      throw new LoadError(`${owner}, which holds ${query.target}, is down`, 'unavailable');
    }
    const forwarded = stale ? 'stale' : held.length > 0 ? 'vary-miss' : 'uri-miss';
    return { ...this.toLoaded(query, response, forwarded), outdates: stale?.content.version };
  }

  private toLoaded(
    query: Query,
    response: SourceResponse,
    forwarded: StoredHead['forwarded'],
  ): Loaded<Meta> {
    const { nodeId, blocks } = this.context;
    const { status, lifetimeMs, version = crypto.randomUUID() } = response;
    const headers = toFieldMap(response.fields);
    const sizeBytes = Number(headers.get('content-length'));
    const blockBytes = this.context.blockBytes();
    const isLarge = lifetimeMs !== undefined && sizeBytes > blockBytes;
    const lastModified = headers.get('last-modified');
    const meta: StoredHead = {
      status,
      fieldLines: toFieldLines(filterFields(response.fields, (name) => name !== 'content-length')),
      etag: headers.get('etag'),
      lastModifiedMs: lastModified === undefined ? undefined : parseHttpDate(lastModified),
      lifetimeMs: lifetimeMs ?? 0,
      codings: headers.has('vary') ? query.codings : undefined,
      large: isLarge ? { sizeBytes, blockBytes, reader: nodeId } : undefined,
      forwarded,
    };
    const metaBytes = meta.fieldLines.length + version.length + (meta.etag?.length ?? 0);
    const content = {
      variant: meta.codings ?? '',
      version,
      keepMs: KEEP_WHILE_WANTED_MS,
      meta,
      metaBytes,
    };
    if (isLarge) blocks.park(query, version, toStream(response.body), 0, sizeBytes);
    return {
      kind: lifetimeMs === undefined ? 'unshared' : 'loaded',
      content,
      body: isLarge ? NO_BYTES : response.body,
    };
  }
}

function isFor(head: StoredHead, query: Query): boolean {
  return head.codings === undefined || head.codings === query.codings;
}
