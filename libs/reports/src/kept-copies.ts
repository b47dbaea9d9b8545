import type { NodeInspection } from '@covey/cluster';
import type { HttpSpace, Meta } from '@covey/copies';
import type { Dated, Held } from '@covey/object-space';

/** One variant of an object, in a node's memory, on its disk or in both. */
export interface KeptCopy
  extends
    Pick<Held<Meta>, 'role' | 'ownCount' | 'count'>,
    Pick<NodeInspection['copies'][number], 'tiers'> {
  readonly dated: Dated<Meta>;
  readonly bodyBytes: number;
  readonly isInMemory: boolean;
}

/** Reads no body, and brings nothing into memory. */
export async function keptCopies(space: HttpSpace, key: string): Promise<KeptCopy[]> {
  const onDisk = (await space.disk?.describe(key)) ?? [];
  const held = space.held(key);
  const among = (copies: readonly Dated[], { content }: Dated) =>
    copies.some((copy) => copy.content.variant === content.variant);
  const inMemory = held.map((copy): KeptCopy => ({
    dated: copy,
    bodyBytes: copy.body.length,
    isInMemory: true,
    role: copy.role,
    ownCount: copy.ownCount,
    count: copy.count,
    ...(space.disk && { tiers: among(onDisk, copy) ? ['memory', 'disk'] : ['memory'] }),
  }));
  // The copy in memory is never older than the one on disk, so it is the one that is described.
  const onDiskAlone = onDisk
    .filter((copy) => !among(held, copy))
    .map((copy): KeptCopy => ({
      dated: copy as Dated as Dated<Meta>,
      bodyBytes: copy.bodyBytes,
      isInMemory: false,
      // A disk takes only master copies, and counts no requests.
      role: 'master',
      ownCount: 0,
      count: 0,
      tiers: ['disk'],
    }));
  return [...inMemory, ...onDiskAlone];
}
