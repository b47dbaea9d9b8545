import { concatBodies, discard, sliceBody, type Body } from '@covey/bytes';
import { LoadError, partKey, type Found, type ObjectSpace } from '@covey/object-space';
import type { Query } from '../query.ts';
import type { LargeBody, Meta } from '../stored-head.ts';

/** A large object's bytes, gathered block by block from wherever in the cluster each one is. */
export class LargeObject {
  /** The first block that was fetched, which decides what the response's outcome is called. */
  firstBlock: Found<Meta> | undefined;

  constructor(
    private readonly space: ObjectSpace<Query, Meta>,
    private readonly key: string,
    private readonly query: Query,
    private readonly version: string,
    private readonly layout: LargeBody,
  ) {}

  /** Resolves once the first block is at hand, so that a failure can still be answered cleanly. */
  async read(start: number, end: number): Promise<Body> {
    const { blockBytes } = this.layout;
    let position = start;
    const next = async (): Promise<Body | undefined> => {
      if (position >= end) return undefined;
      const blockStart = position - (position % blockBytes);
      const from = position - blockStart;
      position = blockStart + blockBytes;
      return sliceBody(
        (await this.block(blockStart, end)).body,
        from,
        Math.min(position, end) - blockStart,
      );
    };
    const first = [(await next())!];
    const stream = concatBodies(() => first.pop() ?? next());
    return {
      read: () => stream.read(),
      cancel() {
        first.splice(0).forEach(discard);
        stream.cancel();
      },
    };
  }

  /** A block's key names the version, so blocks of two versions cannot meet. */
  private async block(start: number, wantedEnd: number): Promise<Found<Meta>> {
    const { version } = this;
    const { blockBytes, sizeBytes, reader } = this.layout;
    const end = Math.min(start + blockBytes, sizeBytes);
    const runEnd = Math.min(Math.ceil(wantedEnd / blockBytes) * blockBytes, sizeBytes);
    const key = partKey(this.key, `${version} ${start}-${end}`);
    try {
      const found = await this.space.get(
        key,
        { ...this.query, block: { version, start, end, runEnd } },
        reader,
      );
      this.firstBlock ??= found;
      return found;
    } catch (error) {
      if (error instanceof LoadError && error.code === 'changed')
        await this.space.invalidate([this.key]);
      throw error;
    }
  }
}
