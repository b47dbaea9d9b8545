import { Cursor, discard, toStream, type ByteStream } from '@covey/bytes';
import { judge, parseContentRange, toFieldMap, type FieldMap } from '@covey/http-cache';
import { LoadError, type Content } from '@covey/object-space';
import { strongVersionOf } from '../loading/describe.ts';
import { fetchFields } from '../loading/forwarding.ts';
import type { BlockWant, Query } from '../query.ts';
import type { Site } from '../sites/site.ts';
import { bodyKey, bodyKeyOfBlock } from './block-keys.ts';

const MAX_PARKED = 128;
const PARKED_MS = 10_000;

/** Whether a purge has come since the source was asked, after which its response is of no use. */
export type PurgeWatch = (tags: readonly string[] | undefined) => boolean;

/** A response that a source is still sending. */
interface Run {
  readonly body: string;
  readonly cursor: Cursor;
  readonly end: number;
  /** Set where asking again would not get to a later block any sooner. */
  readonly maySkip: boolean;
  readonly isPurged: PurgeWatch;
}

/**
 * Reads the blocks of large objects from their source. The response is kept open between blocks, so
 * a client that reads from start to end costs one request, at the pace of that client.
 */
export class BlockReader {
  private readonly parked = new Map<Run, NodeJS.Timeout>();

  constructor(readonly watchForPurge: (key: string) => PurgeWatch) {}

  /** Takes over the response that brought a head. */
  adopt(
    key: string,
    content: Content,
    body: ByteStream,
    { start, end, isPurged }: { start: number; end: number; isPurged: PurgeWatch },
  ) {
    const run = {
      body: bodyKey(key, content),
      cursor: new Cursor(body, start),
      end,
      maySkip: false,
      isPurged,
    };
    return {
      park: () => this.park(run),
      first: (blockBytes: number) => this.stream(run, 0, blockBytes),
    };
  }

  async read(site: Site, key: string, query: Query, block: BlockWant): Promise<ByteStream> {
    const body = bodyKeyOfBlock(key);
    const run =
      this.takeParked(body, block) ??
      (await openRun(site, body, query, block, this.watchForPurge(key)));
    return this.stream(run, block.start, block.end);
  }

  close(): void {
    for (const run of this.parked.keys()) this.unpark(run).cursor.cancel();
  }

  private stream(run: Run, start: number, end: number): ByteStream {
    const { cursor } = run;
    let done = false;
    const finish = (reusable: boolean): void => {
      if (done) return;
      done = true;
      if (reusable && cursor.position < run.end) this.park(run);
      else cursor.cancel();
    };
    return {
      async read() {
        if (done) return undefined;
        try {
          const chunk = await cursor.readBetween(start, end);
          if (!chunk && run.end !== Infinity)
            throw new Error('the source ended before the object did');
          // The run is parked with the last chunk, before anyone can ask for the next block.
          if (!chunk || cursor.position === end) finish(chunk !== undefined);
          return chunk;
        } catch (error) {
          finish(false);
          throw error;
        }
      },
      cancel: () => finish(false),
    };
  }

  private takeParked(body: string, block: BlockWant): Run | undefined {
    let best: Run | undefined;
    for (const run of this.parked.keys()) {
      const { position } = run.cursor;
      const reaches =
        position === block.start ||
        (position < block.start && (run.maySkip || block.resumableSizeBytes === undefined));
      if (
        run.body === body &&
        reaches &&
        !run.isPurged(block.tags) &&
        run.end >= block.end &&
        position > (best?.cursor.position ?? -1)
      )
        best = run;
    }
    return best && this.unpark(best);
  }

  private park(run: Run): void {
    const [oldest] = this.parked.keys();
    if (oldest && this.parked.size >= MAX_PARKED) this.unpark(oldest).cursor.cancel();
    this.parked.set(run, setTimeout(() => this.unpark(run).cursor.cancel(), PARKED_MS).unref());
  }

  private unpark(run: Run): Run {
    clearTimeout(this.parked.get(run));
    this.parked.delete(run);
    return run;
  }
}

async function openRun(
  site: Site,
  body: string,
  query: Query,
  block: BlockWant,
  isPurged: PurgeWatch,
): Promise<Run> {
  const sizeBytes = block.resumableSizeBytes;
  if (sizeBytes === undefined)
    throw new LoadError(`${query.target} has no validator to resume it by`, 'gone');
  const range = { start: block.start, end: block.runEnd - 1 };
  const response = await site.source.fetch({
    method: 'GET',
    target: query.target,
    fields: fetchFields(site, query),
    trace: query.trace,
    range,
  });
  const headers = toFieldMap(response.fields);
  const part =
    response.status === 206 ? parseContentRange(headers.get('content-range')) : undefined;
  const version =
    response.version ??
    strongVersionOf(headers, part?.sizeBytes ?? Number(headers.get('content-length')));
  const covers = part
    ? part.start <= block.start && part.end >= block.end - 1
    : response.status !== 206;
  if (version !== block.version || !covers || isPersonal(site, query, headers)) {
    discard(response.body);
    if (response.status >= 500)
      throw new LoadError(`the source answered ${response.status} for a part of ${query.target}`);
    throw new LoadError(`${query.target} changed while it was being read`, 'changed');
  }
  return {
    body,
    cursor: new Cursor(toStream(response.body), part?.start ?? 0),
    end: part ? part.end + 1 : sizeBytes,
    maySkip: !part,
    isPurged,
  };
}

/** Equal validators do not make a response fit for everyone. */
function isPersonal(site: Site, query: Query, headers: FieldMap): boolean {
  if (!site.isOrigin) return false;
  const terms = judge(
    { status: 200, headers, atMs: Date.now(), delayMs: 0 },
    query.demands,
    site.lifetimeRules(query.target),
  );
  return typeof terms === 'string' && terms !== 'no-lifetime';
}
