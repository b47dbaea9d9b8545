import { collect, discard, isStream, sliceBody, type Body } from '@covey/bytes';
import type { Lookup, Meta } from '@covey/copies';
import { LoadError, type Found } from '@covey/object-space';
import type { BlockService } from './block-service.ts';
import { Download } from './download.ts';
import { RANGE_REFUSED } from './fetch-stretch.ts';
import { LargeBody } from './large-body.ts';
import { DAMAGED } from './transfers.ts';

/**
 * Why a large object's bytes cannot be had, if another try may do better. `outdated` means that its cached blocks can no
 * longer be joined with what its source has.
 */
export function whyUnreadable(error: unknown): 'outdated' | 'range-refused' | undefined {
  const code = error instanceof LoadError ? error.code : undefined;
  if (code === RANGE_REFUSED) return code;
  return code === 'changed' || code === 'gone' || code === DAMAGED ? 'outdated' : undefined;
}

/** A large object's bytes, from wherever in the cluster each block is. */
export class LargeObject {
  readonly sizeBytes: number | undefined;
  readonly rereadable: boolean;
  /** Where the first block came from, which decides what the response's outcome is called. */
  firstBlock: Found<Meta> | undefined;
  private readonly body: LargeBody;

  constructor(
    private readonly lookup: Lookup,
    private readonly found: Found<Meta>,
    service: BlockService,
  ) {
    this.body = new LargeBody(lookup, found, service);
    this.sizeBytes = this.body.sizeBytes;
    this.rereadable = this.body.layout.resumable;
  }

  /**
   * Resolves once all of these bytes are certain to come. If they can no longer be had, it invalidates the cached head and
   * rejects.
   */
  async read(start: number, end: number): Promise<Body> {
    try {
      return await (this.sizeBytes === undefined ? this.readToEnd() : this.readBetween(start, end));
    } catch (error) {
      if (whyUnreadable(error) === 'outdated')
        await this.body.service.space.invalidate([this.lookup.key]);
      throw error;
    }
  }

  discard(): void {
    discard(this.found.body);
  }

  private async readBetween(start: number, end: number): Promise<Body> {
    if (this.body.hasDigest && end - start < this.sizeBytes!) await this.ensureVerified();
    const span = this.body.spanAt(start);
    if (end <= span[1]) {
      const block = await this.body.get(span);
      this.firstBlock ??= block;
      return sliceBody(block.body, start - span[0], end - span[0]);
    }
    const download = new Download(this.body, start, end, undefined);
    await this.secure(download);
    this.firstBlock ??= download.firstCached ?? {
      ...this.found,
      provenance: 'loaded',
      stored: true,
    };
    return download;
  }

  /** A body's last block is stored only once the whole has matched its digest. Until then no range of it can be trusted. */
  private async ensureVerified(): Promise<void> {
    const { body } = this;
    const last = await body.getCached(body.spanAt(this.sizeBytes! - 1)).catch(() => undefined);
    if (!last) throw new LoadError('the digest has not been checked yet', RANGE_REFUSED);
    discard(last.body);
  }

  /** While its first block is arriving, nobody knows whether a body of unknown length has more. */
  private async readToEnd(): Promise<Body> {
    const { body } = this.found;
    if (isStream(body)) {
      const arriving = new Download(this.body, 0, Infinity, body);
      if (await arriving.joinTransfer()) return arriving;
    }
    const first = await collect(body);
    if (first.length < this.body.layout.blockBytes) return first;
    return this.secure(new Download(this.body, 0, Infinity, first));
  }

  private async secure(download: Download): Promise<Download> {
    // A response without a validator is a new version each time, so none of its blocks can be in the cache yet.
    const isAllNew = this.found.provenance === 'loaded' && !this.rereadable;
    try {
      if (!(isAllNew && (await download.joinTransfer()))) await download.plan();
      await download.open();
      return download;
    } catch (error) {
      download.cancel();
      throw error;
    }
  }
}
