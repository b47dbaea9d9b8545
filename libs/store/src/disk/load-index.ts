import type { Checkpoint } from './checkpoints.ts';
import { ignore, type DiskFile, type DiskFolder } from './files.ts';
import { readSummary, recoverListings } from './read-segment.ts';
import type { SegmentLog } from './segment-log.ts';
import { REMOVED, Segment, segmentIdIn, segmentName, stateIn } from './segment.ts';

export interface Loading {
  readonly folder: DiskFolder;
  readonly log: SegmentLog;
  /** Without one, no segment can be vouched for. */
  readonly checkpoint: Checkpoint | undefined;
  /** Whether the copies are no longer wanted. */
  isCancelled(): boolean;
  /** Lets requests be served. */
  pause(): Promise<unknown>;
  onFailed(error: unknown): void;
}

const RECORDS_AT_ONCE = 4096;

/** Indexes the segments that the checkpoint vouches for, oldest first, and deletes the others. */
export async function loadIndex(loading: Loading): Promise<void> {
  const { folder, log, checkpoint } = loading;
  const ids = (await folder.list())
    .flatMap((name) => segmentIdIn(name) ?? [])
    .sort((a, b) => a - b);
  log.nextId = Math.max(checkpoint?.nextSegment ?? 1, (ids.at(-1) ?? 0) + 1);
  const listed = new Map(checkpoint?.segments.map(([id], index) => [id, index]));
  for (const id of ids) {
    const isGood = checkpoint && (listed.has(id) || id >= checkpoint.nextSegment);
    let file: DiskFile | undefined;
    try {
      file = isGood && !loading.isCancelled() ? await folder.open(segmentName(id)) : undefined;
      if (file && (await loadSegment(loading, id, file, listed.get(id)))) continue;
    } catch (error) {
      loading.onFailed(error);
    }
    await file?.close().catch(ignore);
    await log.writes.run(() => log.writes.deleteFile(id));
  }
  for (const segment of log.segments) if (segment.isOpen) log.writes.close(segment);
}

/** Gives whether the segment has any record. */
async function loadSegment(
  loading: Loading,
  id: number,
  file: DiskFile,
  listedAt: number | undefined,
): Promise<boolean> {
  const { log } = loading;
  const { generation, segments, states } = loading.checkpoint!;
  const source = { file, sizeBytes: await file.size(), generation, segment: id };
  const summary = await readSummary(source);
  const listings = summary ?? (await recoverListings(source));
  if (listings.length === 0) return false;

  const [, knownRecords = 0, wasOpen = true] = listedAt === undefined ? [] : segments[listedAt]!;
  const segment = new Segment(id, generation, listings.length);
  if (!summary) segment.open();
  segment.file = file;
  segment.isInherited = true;
  for (const listing of listings) {
    const ordinal = segment.add(listing);
    // A record that a closed segment was not known to have has met none of the purges.
    const state =
      ordinal < knownRecords ? stateIn(states[listedAt!]!, ordinal) : wasOpen ? 0 : REMOVED;
    segment.mark(ordinal, state);
    if (state < REMOVED) log.index.add(segment, ordinal, listing);
    if (segment.count % RECORDS_AT_ONCE === 0) await loading.pause();
  }
  segment.fileBytes = source.sizeBytes;
  log.adopt(segment);
  // The disk may have been given a smaller size, or its node less memory.
  log.trim();
  return true;
}
