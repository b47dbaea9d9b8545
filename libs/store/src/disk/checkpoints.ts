import { crc32 } from 'node:zlib';
import * as z from 'zod';
import { clockReadingSchema } from './disk-clock.ts';
import { ignore, inPages, PAGE_BYTES, type DiskFolder } from './files.ts';
import { statesBytesOf } from './segment.ts';

/** The version of all that is in the folder. A change needs a migration. */
export const FORMAT = 1;
const CHECKPOINTS = ['checkpoint-a.covey', 'checkpoint-b.covey'] as const;
const LAST_SEEN = 'last-seen.covey';
/** A segment's row in a checkpoint, with a byte to round its states up, and its name in the folder. */
const SEGMENT_BYTES = 32;
const NAME_BYTES = 96;

const checkpointSchema = z.object({
  format: z.literal(FORMAT),
  serial: z.int(),
  /** Drawn anew whenever the disk is cleared. It seeds the checksums and the hashes. */
  generation: z.int(),
  position: z.string(),
  /** The segments from this one on were begun later, and those before it that are not listed are gone. */
  nextSegment: z.int(),
  /** Its id, its number of records, and whether more could follow. */
  segments: z.array(z.tuple([z.int(), z.int(), z.boolean()])),
});
const lastSeenSchema = z.object({
  generation: z.int(),
  position: z.string(),
  /** On the disk's clock: the last time at which the node had missed no invalidation. */
  atMs: z.number(),
  /** Without it, the disk's clock is the wall clock. */
  clocks: clockReadingSchema.optional(),
  /** Written only as the node stops. The ages count back from `clocks`. */
  invalidations: z
    .object({
      digests: z.array(z.number()).readonly(),
      agesMs: z.array(z.number()).readonly(),
      lostAgeMs: z.number().optional(),
    })
    .optional(),
});

export type Checkpoint = Omit<z.infer<typeof checkpointSchema>, 'format' | 'serial'> & {
  /** For each segment, the states of its records. */
  readonly states: readonly Uint8Array[];
};
export type LastSeen = z.infer<typeof lastSeenSchema>;

export class NewerFormat extends Error {}

/**
 * The two files that say which records are good, written in turn so that a crash leaves one. The older
 * is as safe as the newer, since it has an earlier position and so brings a longer replay.
 */
export class Checkpoints {
  writtenBytes = 0;
  private serial = 0;

  constructor(private readonly folder: DiskFolder) {}

  /** The room for these files and for the folder itself. */
  static bytesFor(segments: number, records: number): number {
    const checkpointBytes = inPages(512 + segments * SEGMENT_BYTES + statesBytesOf(records));
    return 2 * checkpointBytes + 2 * PAGE_BYTES + inPages(segments * NAME_BYTES);
  }

  async read(): Promise<Checkpoint | undefined> {
    let newest: Checkpoint | undefined;
    for (const name of CHECKPOINTS) {
      const { json, rest } = (await this.readFile(name)) ?? {};
      const { format = 0 } = (json ?? {}) as { format?: number };
      if (format > FORMAT)
        throw new NewerFormat(`it was written by a newer Covey (format ${format})`);
      const { data } = checkpointSchema.safeParse(json);
      if (!data || data.serial <= this.serial) continue;
      this.serial = data.serial;
      let at = 0;
      const states = data.segments.map(([, count]) =>
        rest!.subarray(at, (at += statesBytesOf(count))),
      );
      newest = { ...data, states };
    }
    return newest;
  }

  async write({ states, ...checkpoint }: Checkpoint): Promise<void> {
    const serial = this.serial + 1;
    await this.writeFile(
      CHECKPOINTS[serial % 2]!,
      { format: FORMAT, serial, ...checkpoint },
      states,
    );
    this.serial = serial;
    await this.folder.sync();
  }

  async readLastSeen(): Promise<LastSeen | undefined> {
    return lastSeenSchema.safeParse((await this.readFile(LAST_SEEN))?.json).data;
  }

  writeLastSeen(lastSeen: LastSeen): Promise<void> {
    return this.writeFile(LAST_SEEN, lastSeen, []);
  }

  /** Each file is a checksum, a line of JSON, and any bytes. Undefined if it is missing or damaged. */
  private async readFile(name: string): Promise<{ json: unknown; rest: Buffer } | undefined> {
    const file = await this.folder.open(name).catch(ignore);
    try {
      const bytes = await file!.read(0, await file!.size());
      if (bytes.readUInt32LE(0) !== crc32(bytes.subarray(4))) return undefined;
      const end = bytes.indexOf('\n', 4);
      return { json: JSON.parse(bytes.toString('utf8', 4, end)), rest: bytes.subarray(end + 1) };
    } catch {
      return undefined;
    } finally {
      await file?.close().catch(ignore);
    }
  }

  private async writeFile(name: string, json: object, rest: readonly Uint8Array[]): Promise<void> {
    const bytes = Buffer.concat([Buffer.from(`sum:${JSON.stringify(json)}\n`), ...rest]);
    bytes.writeUInt32LE(crc32(bytes.subarray(4)), 0);
    const file = await this.folder.create(name);
    try {
      await file.write(0, [bytes]);
      this.writtenBytes += bytes.length;
      await file.sync();
    } finally {
      await file.close();
    }
  }
}
