import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { UserError } from '@covey/config';

const MAX_LINE_LENGTH = 1024 * 1024;
const SNIFFED_BYTES = 8;
const OTHER_ARCHIVES = {
  '425a68': 'bzcat',
  fd377a585a: 'xzcat',
  '28b52ffd': 'zstdcat',
  '504b0304': 'unzip -p',
};

type Chunks = AsyncIterable<Buffer>;

/** The first bytes of a stream, and the stream from its start. */
async function sniff(chunks: Chunks): Promise<[Buffer, Chunks]> {
  const rest = chunks[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  for (let step; start.length < SNIFFED_BYTES && !(step = await rest.next()).done;)
    start = Buffer.concat([start, step.value]);
  async function* whole(): Chunks {
    yield start;
    yield* { [Symbol.asyncIterator]: () => rest };
  }
  return [start, whole()];
}

/** Anything but UTF-16 is read a byte to a character, which keeps URLs apart in any code page. */
function decoderFor(start: Buffer): (chunk: Buffer) => string {
  const little =
    (start[0] === 0xff && start[1] === 0xfe) ||
    (start[1] === 0 && start[3] === 0 && start[0] !== 0);
  const big =
    (start[0] === 0xfe && start[1] === 0xff) ||
    (start[0] === 0 && start[2] === 0 && start[1] !== 0);
  if (!little && !big) return (chunk) => chunk.toString('latin1');
  const decoder = new TextDecoder(little ? 'utf-16le' : 'utf-16be');
  return (chunk) => Buffer.from(decoder.decode(chunk, { stream: true })).toString('latin1');
}

/** The lines of a file, or of standard input for `-`, a batch at a time. */
export async function* linesOf(
  file: string,
  onWarning: (text: string) => void,
): AsyncGenerator<string[]> {
  let unfinished = '';
  try {
    let [start, chunks] = await sniff(
      file === '-' ? process.stdin : createReadStream(file, { highWaterMark: 1 << 20 }),
    );
    const [, unpack] =
      Object.entries(OTHER_ARCHIVES).find(([magic]) => start.toString('hex').startsWith(magic)) ??
      [];
    if (unpack)
      throw new UserError(
        `${file} is compressed, but not with gzip; run ${unpack} ${file} | covey simulate -`,
      );
    if (start[0] === 0x1f && start[1] === 0x8b) {
      [start, chunks] = await sniff(
        pipeline(Readable.from(chunks), createGunzip({ chunkSize: 1 << 16 }), () => undefined),
      );
    }
    const decode = decoderFor(start);
    for await (const chunk of chunks) {
      const lines = (unfinished + decode(chunk)).split(/\r\n?|\n/);
      unfinished = lines.pop()!.slice(0, MAX_LINE_LENGTH);
      yield lines;
    }
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'Z_BUF_ERROR')
      return onWarning(`${file} is cut short; the part before the cut is used.`);
    if (code === undefined) throw error;
    throw new UserError(
      `${file} cannot be read (${code}); name an access log, or - for standard input`,
    );
  }
  yield [unfinished];
}

/** Rotation numbers files from the newest, so `access.log.2.gz` goes before `access.log.1` and `access.log`. */
export function oldestFirst(files: readonly string[]): string[] {
  const parts = files.map((file) => {
    const [, base, number, date] = /^(.*?)(?:\.(\d{1,3})|[-.](\d{4}-?\d\d-?\d\d))?(?:\.gz)?$/.exec(
      file,
    )!;
    return {
      file,
      base,
      age: date === undefined ? Number(number ?? -1) : 1e8 - Number(date.replaceAll('-', '')),
    };
  });
  const firstOf = (base: string | undefined): number =>
    parts.findIndex((part) => part.base === base);
  return parts
    .toSorted((a, b) => firstOf(a.base) - firstOf(b.base) || b.age - a.age)
    .map(({ file }) => file);
}
