import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { ask, seededBytes, seededRandom, type Answer } from '@covey/harness';

/** Requests for objects, which are numbered so that any URL of a log makes a valid file name. */
export interface Workload {
  readonly name: string;
  readonly requests: readonly string[];
  readonly bodies: ReadonlyMap<string, Buffer>;
  readonly distinctBytes: number;
}

function workloadOf(name: string, objects: readonly number[], sizes: readonly number[]): Workload {
  const bodies = new Map(
    [...new Set(objects)].map((object) => [
      `/${object}.bin`,
      seededBytes(`${object}`, sizes[object]!),
    ]),
  );
  const distinctBytes = [...bodies.values()].reduce((sum, body) => sum + body.length, 0);
  return { name, requests: objects.map((object) => `/${object}.bin`), bodies, distinctBytes };
}

/** The GETs with status 200 and a size of a Common Log Format file; an object has its largest size. */
export function readWorkload(file: string): Workload {
  const bytes = readFileSync(file);
  const text = (bytes[0] === 0x1f ? gunzipSync(bytes) : bytes).toString('latin1');
  const numbers = new Map<string, number>();
  const sizes: number[] = [];
  const objects = [...text.matchAll(/"GET (\S+)[^"]*" 200 ([1-9]\d*)/g)].map(([, url, size]) => {
    if (!numbers.has(url!)) numbers.set(url!, numbers.size);
    const object = numbers.get(url!)!;
    sizes[object] = Math.max(sizes[object] ?? 0, Number(size));
    return object;
  });
  if (objects.length === 0)
    throw new Error(`${file} has no GET with status 200 and a size in Common Log Format`);
  return workloadOf(file.split('/').at(-1)!, objects, sizes);
}

export function seededWorkload(): Workload {
  const random = seededRandom(1);
  const sizes = Array.from({ length: 2000 }, () => Math.ceil(500 * 400 ** random()));
  const objects = Array.from({ length: 20_000 }, () => Math.floor(sizes.length ** random()) - 1);
  return workloadOf('a seeded workload', objects, sizes);
}

/** Makes every request in order, `clients` at a time, and checks every body. */
export async function replay(
  url: string,
  workload: Workload,
  clients: number,
  onAnswer?: (answer: Answer) => unknown,
): Promise<void> {
  const targets = workload.requests.values();
  const client = async (): Promise<void> => {
    for (const target of targets) {
      const answer = await ask(url, target);
      if (answer.status !== 200 || !answer.body.equals(workload.bodies.get(target)!)) {
        throw new Error(
          `${url}${target} gave status ${answer.status} and ${answer.body.length} wrong bytes`,
        );
      }
      await onAnswer?.(answer);
    }
  };
  await Promise.all(Array.from({ length: clients }, client));
}
