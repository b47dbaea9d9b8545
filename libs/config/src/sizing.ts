import type { MachineLimits } from './machine-limits.ts';
import { UserError } from './user-error.ts';

const MIB = 2 ** 20;
const MAX_DEFAULT_PROCESSES = 16;

/** The allowances of docs/memory.md: what a process takes for each byte of its cache, and besides. */
const [BYTES_PER_CACHED_BYTE, NODE_BASE_BYTES, WORKER_BASE_BYTES] = [1.25, 120 * MIB, 160 * MIB];
/** For `serve` itself, the directory and the console. */
const SUPPORT_BYTES = 224 * MIB;
/** A smaller cache saves its process no memory. */
const SMALLEST_CACHE_BYTES = 32 * MIB;
/** Rather than give each node less than this, `serve` starts fewer processes. */
const USEFUL_CACHE_BYTES = 64 * MIB;
/** A hit in the front cache costs a fifth of one that crosses to a node, so it gets more where memory is not scarce. */
const [LARGE_FRONT_BYTES, LARGE_NODE_BYTES] = [64 * MIB, 256 * MIB];

/** The settings of `serve` that bear on its size. What the user has set is never changed. */
interface Wishes {
  readonly nodes: number | undefined;
  readonly fewestNodes: number;
  readonly workers: number | undefined;
  /** One size for all nodes, or one for each. */
  readonly memory: readonly number[];
  readonly isMemorySet: boolean;
  readonly frontMemoryBytes: number;
  readonly isFrontMemorySet: boolean;
}

interface Size {
  readonly nodeBytes: readonly number[];
  readonly workers: number;
  readonly frontMemoryBytes: number;
  readonly neededBytes: number;
}

/** Dispatchers end TLS and answer most hits, so they get half the cores. The rest is for nodes and the origin. */
const defaultWorkers = (cores: number) =>
  Math.max(1, Math.min(MAX_DEFAULT_PROCESSES, Math.floor(cores / 2)));
const defaultNodes = (cores: number) =>
  Math.max(2, Math.min(4, cores), Math.min(MAX_DEFAULT_PROCESSES, Math.floor(cores / 4)));

const allowance = (baseBytes: number, cacheBytes: number): number =>
  baseBytes + BYTES_PER_CACHED_BYTE * Math.max(cacheBytes, SMALLEST_CACHE_BYTES);

/** The largest cache, in whole MiB, for a node whose process may take this much. */
export const cacheBytesWithin = (processBytes: number): number =>
  Math.max(
    SMALLEST_CACHE_BYTES,
    MIB * Math.floor((processBytes - NODE_BASE_BYTES) / BYTES_PER_CACHED_BYTE / MIB),
  );

/** Starts from what the cores call for, and takes processes away until the rest have enough memory. */
export function sizeCluster({ cores, memoryBytes }: MachineLimits, wishes: Wishes): Size {
  const setNodes = nodesSetBy(wishes);
  let nodes = setNodes ?? defaultNodes(cores);
  let workers = wishes.workers ?? defaultWorkers(cores);
  for (;;) {
    const size = shareMemory(memoryBytes, nodes, workers, wishes);
    const isUseful = wishes.isMemorySet || size.nodeBytes[0]! >= USEFUL_CACHE_BYTES;
    if (isUseful && size.neededBytes <= memoryBytes) return size;
    const canSpareNode = setNodes === undefined && nodes > wishes.fewestNodes;
    const canSpareWorker = wishes.workers === undefined && workers > 1;
    if (canSpareWorker && (workers >= nodes || !canSpareNode)) workers--;
    else if (canSpareNode) nodes--;
    else return size;
  }
}

function nodesSetBy({ nodes, memory: { length } }: Wishes): number | undefined {
  if (length === 1) return nodes;
  if (length > 1 && length === (nodes ?? length)) return length;
  throw new UserError(
    `--memory lists ${length} sizes for ${nodes ?? 'the'} nodes; give one size, or one for each node`,
  );
}

function shareMemory(limitBytes: number, nodes: number, workers: number, wishes: Wishes): Size {
  const besideNodes = (frontBytes: number): number =>
    SUPPORT_BYTES + workers * allowance(WORKER_BASE_BYTES, frontBytes);
  const sizeWith = (nodeBytes: readonly number[], frontMemoryBytes: number): Size => ({
    nodeBytes,
    workers,
    frontMemoryBytes,
    neededBytes: nodeBytes.reduce(
      (sum, bytes) => sum + allowance(NODE_BASE_BYTES, bytes),
      besideNodes(frontMemoryBytes),
    ),
  });

  const mostBytes = wishes.isMemorySet
    ? Infinity
    : cacheBytesWithin((limitBytes - besideNodes(wishes.frontMemoryBytes)) / nodes);
  const nodeBytes = Array.from({ length: nodes }, (_, index) =>
    Math.min(mostBytes, wishes.memory[index] ?? wishes.memory[0]!),
  );
  const generous = sizeWith(nodeBytes, LARGE_FRONT_BYTES);
  const isAmple = Math.min(...nodeBytes) >= LARGE_NODE_BYTES && generous.neededBytes <= limitBytes;
  return isAmple && !wishes.isFrontMemorySet
    ? generous
    : sizeWith(nodeBytes, wishes.frontMemoryBytes);
}
