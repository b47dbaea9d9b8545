import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { join, posix } from 'node:path';

/** What this process and its children may use. */
export interface MachineLimits {
  readonly cores: number;
  readonly memoryBytes: number;
}

/**
 * The machine's cores and memory, lowered to the limits of Linux's control groups, by which containers and
 * systemd confine a process. Node 20 reports the host's figures whatever those are.
 */
export function readMachineLimits(
  root = '/',
  host: MachineLimits = { cores: availableParallelism(), memoryBytes: totalmem() },
): MachineLimits {
  const read = (...path: string[]): string => readIfPossible(join(root, ...path));
  const quotas = groupFolders('cpu', read).flatMap((folder) => {
    const [quota, period] = read(folder, 'cpu.max').split(' ');
    return [
      Number(quota) / Number(period),
      Number(read(folder, 'cpu.cfs_quota_us')) / Number(read(folder, 'cpu.cfs_period_us')),
    ];
  });
  // Above memory.high a process is not killed, but it is slowed to a crawl.
  const sizes = groupFolders('memory', read).flatMap((folder) =>
    ['memory.max', 'memory.high', 'memory.limit_in_bytes'].map((file) =>
      Number(read(folder, file)),
    ),
  );
  return {
    cores: Math.ceil(tightest(host.cores, quotas)),
    memoryBytes: tightest(host.memoryBytes, sizes),
  };
}

/** A missing file, `max` and -1 all mean that there is no limit. */
const tightest = (ceiling: number, limits: readonly number[]): number =>
  Math.min(ceiling, ...limits.filter((limit) => limit > 0));

/** The folders of this process's group and of those above it, in cgroup v2 and in the controller's v1 hierarchy. */
function groupFolders(controller: string, read: (path: string) => string): string[] {
  const mounts = [
    ...read('/proc/self/mountinfo').matchAll(/^(?:\S+ ){3}(\S+) (\S+) .*- (cgroup2?) \S+ (\S+)$/gm),
  ];
  const groups = [...read('/proc/self/cgroup').matchAll(/^\d+:([^:\n]*):(.*)$/gm)];
  const hasController = (list: string): boolean => list.split(',').includes(controller);

  return groups.flatMap(([, controllers = '', group = '']) => {
    const isV2 = controllers === '';
    if (!isV2 && !hasController(controllers)) return [];
    const [, top = '/', mountPoint = posix.join('/sys/fs/cgroup', controllers)] =
      mounts.findLast(([, , , type, options = '']) =>
        isV2 ? type === 'cgroup2' : hasController(options),
      ) ?? [];
    // A container may see only the part of the hierarchy that begins at its own group.
    const names = posix.relative(unescapePath(top), group).split('/').filter(Boolean);
    const below = names.includes('..') ? [] : names;
    return Array.from({ length: below.length + 1 }, (_, depth) =>
      posix.join(unescapePath(mountPoint), ...below.slice(0, depth)),
    );
  });
}

/** mountinfo writes spaces and backslashes in octal. */
const unescapePath = (path: string): string =>
  path.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));

function readIfPossible(file: string): string {
  try {
    return readFileSync(file, 'utf8').trim();
  } catch {
    return '';
  }
}
