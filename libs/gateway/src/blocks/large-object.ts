import { discard, type Body } from '@covey/bytes';
import { filterFields, NO_DEMANDS, toFieldMap } from '@covey/http-cache';
import { LoadError, type Found } from '@covey/object-space';
import { fetchFields } from '../loading/forwarding.ts';
import type { Query } from '../query.ts';
import type { Lookup } from '../serving/lookup.ts';
import type { Bytes } from '../serving/representation.ts';
import type { LargeBody, Meta, StoredHead } from '../stored-head.ts';
import { blockKey, bodyKey } from './block-keys.ts';
import { BlockStream, type Blocks } from './block-stream.ts';

/** A large object's bytes, from wherever in the cluster each block is. */
export class LargeObject implements Bytes, Blocks {
  readonly sizeBytes: number | undefined;
  readonly blockBytes: number;
  readonly resumable: boolean;
  /** Where the first block came from, which decides what the response's outcome is called. */
  firstBlock: Found<Meta> | undefined;
  private readonly head: StoredHead;
  private readonly layout: LargeBody;
  private readonly query: Query;
  /** Where the size is unknown, the first block comes with the head. */
  private headBody: Body | undefined;

  constructor(
    private readonly lookup: Lookup,
    private readonly found: Found<Meta>,
  ) {
    this.head = found.content.meta!;
    this.layout = this.head.large!;
    this.sizeBytes = this.head.sizeBytes;
    this.blockBytes = this.layout.blockBytes;
    this.resumable = this.layout.resumable;
    this.headBody = found.body;
    this.query = {
      ...(this.layout.anonymous ? withoutCredentials(lookup.query) : lookup.query),
      codings: this.layout.codings,
    };
  }

  get rereadable(): boolean {
    return this.resumable;
  }

  /** Resolves once the first block is at hand, so that a failure can still be answered cleanly. */
  async read(start: number, end: number): Promise<Body> {
    const stream = new BlockStream(this, start, end);
    await stream.open();
    return stream;
  }

  discard(): void {
    discard(this.found.body);
  }

  async block(start: number, wantedEnd: number): Promise<Body> {
    const { blockBytes, sizeBytes, headBody } = this;
    if (start === 0 && sizeBytes === undefined) {
      this.headBody = undefined;
      if (headBody) return headBody;
      throw new Error('the source ended before the object did');
    }
    const { space, key } = this.lookup;
    const { content } = this.found;
    const end = Math.min(start + blockBytes, sizeBytes ?? Infinity);
    const runEnd = this.resumable
      ? Math.min(Math.ceil(wantedEnd / blockBytes) * blockBytes, sizeBytes!)
      : end;
    const want = {
      kind: 'block',
      tags: content.tags,
      version: content.version,
      start,
      end,
      runEnd,
      resumableSizeBytes: this.resumable ? sizeBytes : undefined,
    } as const;
    try {
      const blockQuery = { ...this.query, want };
      const block = await space.get(blockKey(bodyKey(key, content), start, end), blockQuery, {
        reader: this.layout.reader,
      });
      this.firstBlock ??= block;
      return block.body;
    } catch (error) {
      if (error instanceof LoadError && (error.code === 'changed' || error.code === 'gone'))
        await space.invalidate([key]);
      throw error;
    }
  }

  async again(): Promise<Body> {
    const { query } = this;
    const { site } = this.lookup;
    const fields = fetchFields(site, query);
    const response = await site.source.fetch({
      method: 'GET',
      target: query.target,
      fields,
      trace: query.trace,
    });
    const headers = toFieldMap(response.fields);
    const sameSize =
      this.sizeBytes === undefined || Number(headers.get('content-length')) === this.sizeBytes;
    this.firstBlock ??= { ...this.found, origin: 'loaded', stored: false };
    if (response.status === this.head.status && headers.get('etag') === this.head.etag && sameSize)
      return response.body;
    discard(response.body);
    throw new LoadError(`${query.target} changed while it was being read`, 'changed');
  }
}

function withoutCredentials(query: Query): Query {
  const { client } = query;
  if (!client) return query;
  const fields = filterFields(
    client.fields,
    (name) => name !== 'cookie' && name !== 'authorization',
  );
  return { ...query, demands: NO_DEMANDS, client: { ...client, fields } };
}
