import { Cursor, discard, toStream, type ByteStream } from '@covey/bytes';
import { LoadError } from '@covey/object-space';
import type { Source } from '@covey/sources';
import type { BlockQuery, Query } from '../query.ts';

const MAX_PARKED = 128;
const PARKED_MS = 10_000;

/** A response that a source is still sending. */
interface Run {
  readonly object: string;
  readonly cursor: Cursor;
  readonly end: number;
}

/**
 * Reads the blocks of large objects from their source. The response is kept open between blocks, so
 * a client that reads from start to end costs one request, at the pace of that client.
 */
export class BlockReader {
  private readonly parked = new Map<Run, NodeJS.Timeout>();

  /** Keeps a response whose bytes, from `start` up to `end`, will probably be asked for next. */
  park(query: Query, version: string, body: ByteStream, start: number, end: number): void {
    this.parkRun({ object: objectOf(query, version), cursor: new Cursor(body, start), end });
  }

  async read(source: Source, query: Query, block: BlockQuery): Promise<ByteStream> {
    const run = this.takeParked(query, block) ?? (await openRun(source, query, block));
    const { cursor } = run;
    let done = false;
    const finish = (reusable: boolean): void => {
      if (done) return;
      done = true;
      if (reusable && cursor.position < run.end) this.parkRun(run);
      else cursor.cancel();
    };
    return {
      async read() {
        if (done) return undefined;
        try {
          const chunk = await cursor.readBetween(block.start, block.end);
          if (!chunk) throw new Error('the source ended before the object did');
          // The run is parked with the last chunk, before anyone can ask for the next block.
          if (cursor.position === block.end) finish(true);
          return chunk;
        } catch (error) {
          finish(false);
          throw error;
        }
      },
      cancel: () => finish(false),
    };
  }

  close(): void {
    for (const run of this.parked.keys()) this.unpark(run).cursor.cancel();
  }

  private takeParked(query: Query, block: BlockQuery): Run | undefined {
    const object = objectOf(query, block.version);
    for (const run of this.parked.keys()) {
      if (run.object === object && run.cursor.position === block.start && run.end >= block.end) {
        return this.unpark(run);
      }
    }
    return undefined;
  }

  private parkRun(run: Run): void {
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

function objectOf(query: Query, version: string): string {
  return `${query.site} ${query.target} ${version}`;
}

async function openRun(source: Source, query: Query, block: BlockQuery): Promise<Run> {
  const response = await source.fetch({
    method: 'GET',
    target: query.target,
    fields: ['Accept-Encoding', query.codings],
    range: { start: block.start, end: block.runEnd - 1 },
  });
  if (response.version !== block.version) {
    discard(response.body);
    throw new LoadError(`${query.target} changed while it was being read`, 'changed');
  }
  const cursor = new Cursor(toStream(response.body), response.status === 206 ? block.start : 0);
  return { object: objectOf(query, block.version), cursor, end: block.runEnd };
}
