import { basename } from 'node:path';
import { ask, seededBytes, seededRandom, type Answer } from '@covey/harness';
import { parseLog, readLog } from './access-log.ts';

const MAX_DISTINCT_BYTES = 2 * 1024 ** 3;

/** Requests for objects, which are numbered so that any URL of a log makes a valid file name. */
export interface Workload {
  readonly name: string;
  readonly requests: readonly string[];
  readonly bodies: ReadonlyMap<string, Buffer>;
  readonly distinctBytes: number;
}

function workloadOf(name: string, objects: readonly number[], sizes: readonly number[]): Workload {
  const distinct = [...new Set(objects)];
  const distinctBytes = distinct.reduce((sum, object) => sum + sizes[object]!, 0);
  if (distinctBytes > MAX_DISTINCT_BYTES) {
    throw new Error(
      `the objects of ${name} exceed 2 GiB, and are held in memory; give fewer lines`,
    );
  }
  const bodies = new Map(
    distinct.map((object) => [`/${object}.bin`, seededBytes(`${object}`, sizes[object]!)]),
  );
  return { name, requests: objects.map((object) => `/${object}.bin`), bodies, distinctBytes };
}

export function readWorkload(file: string): Workload {
  const { objects, sizes } = parseLog(readLog(file));
  if (objects.length === 0) {
    throw new Error(`${file} has no GET with status 200 and a size; give a Common Log Format file`);
  }
  return workloadOf(basename(file), objects, sizes);
}

/** Popularity follows Zipf's law with exponent 1; sizes run from 500 B to 200 kB. */
export function seededWorkload(): Workload {
  const random = seededRandom(1);
  const sizes = Array.from({ length: 2000 }, () => Math.ceil(500 * 400 ** random()));
  const objects = Array.from({ length: 20_000 }, () => Math.floor(sizes.length ** random()) - 1);
  return workloadOf('a seeded workload', objects, sizes);
}

export const workloadFor = (log: string | undefined): Workload =>
  log === undefined ? seededWorkload() : readWorkload(log);

/** The cluster that logs are replayed to: four nodes that hold this share of the distinct bytes. */
export const NODES = 4;
export const MEMORY_SHARE = 0.144;
export const memoryPerNode = ({ distinctBytes }: Workload): number =>
  Math.floor((distinctBytes * MEMORY_SHARE) / NODES);

/** Makes every request in order, `clients` at a time, and checks every body. */
export async function replay(
  server: string | ((target: string) => Promise<Answer>),
  workload: Pick<Workload, 'requests' | 'bodies'>,
  clients: number,
  onAnswer?: (answer: Answer) => unknown,
): Promise<void> {
  const targets = workload.requests.values();
  const client = async (): Promise<void> => {
    for (const target of targets) {
      const answer = await (typeof server === 'string' ? ask(server, target) : server(target));
      if (answer.status !== 200 || !answer.body.equals(workload.bodies.get(target)!)) {
        throw new Error(
          `${target} gave status ${answer.status} and ${answer.body.length} wrong bytes`,
        );
      }
      await onAnswer?.(answer);
    }
  };
  await Promise.all(Array.from({ length: clients }, client));
}
