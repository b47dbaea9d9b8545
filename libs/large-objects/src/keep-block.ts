import { Filling, withEnd, type ByteStream } from '@covey/bytes';
import { blockKey } from './block-keys.ts';
import type { BlockSpan } from './block-service.ts';
import type { LargeBody } from './large-body.ts';

/**
 * Has the cache keep a block while a download reads it from the source. `stored` settles once the cache has had its
 * chance. A block that there is no room for is only passed on.
 *
 * A body with a digest is of no use if one block is missing. So only the first download to reach a block buffers it, which
 * leaves room for that one, and the others wait for it rather than run ahead.
 */
export function keptWhileRead(
  body: LargeBody,
  span: BlockSpan,
  block: ByteStream,
): { bytes: ByteStream; stored?: Promise<unknown> | undefined } {
  const { space, storedBlocks } = body.service;
  const key = body.hasDigest ? blockKey(body.key, ...span) : undefined;
  const byAnother = key === undefined ? undefined : storedBlocks.recall(key, 0);
  const release = !byAnother && space.work.reserve(span[1] - span[0], body.hasDigest ? 2 : 1);
  if (!release) return { bytes: block, stored: byAnother };

  const filling = new Filling(block);
  const stored = filling.whole
    .then(async (whole) => {
      const isComplete = body.sizeBytes === undefined || whole?.length === span[1] - span[0];
      if (whole && isComplete) await body.store(span, whole);
    })
    .catch(() => undefined);
  if (key !== undefined) storedBlocks.note(key, 0, stored);
  return { bytes: withEnd(filling.reader()!, () => void stored.then(release)), stored };
}
