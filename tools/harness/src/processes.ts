import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

const MICROSECONDS_PER_TICK = 10_000;

export function withDescendants(pid: number): number[] {
  const children = readdirSync(`/proc/${pid}/task`).flatMap((thread) =>
    readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').split(' ').filter(Boolean),
  );
  return [pid, ...children.map(Number).flatMap(withDescendants)];
}

/** User and system time of these processes and all below them, from Linux's /proc. */
export function cpuMicroseconds(pids: readonly number[]): number {
  let ticks = 0;
  for (const pid of pids.flatMap(withDescendants)) {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ').at(-1)!.split(' ');
    ticks += Number(fields[11]) + Number(fields[12]);
  }
  return ticks * MICROSECONDS_PER_TICK;
}

/** `VmRSS` is the resident memory now, and `VmHWM` the most that there has been. */
export function residentBytes(pid: number, field: 'VmRSS' | 'VmHWM' = 'VmRSS'): number {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return 1024 * Number(new RegExp(`${field}:\\s+(\\d+)`).exec(status)![1]);
}

export interface Descriptor {
  /** A file's path, or a name such as `socket:[123]`. */
  readonly target: string;
  /** Of an IPv4 TCP socket: its own port, and the other end's. */
  readonly ports: readonly number[];
}

/** What a process has open. Throws if it closes something meanwhile. */
export function descriptorsOf(pid: number): Descriptor[] {
  const portOf = (address = '') => parseInt(address.split(':')[1]!, 16);
  const rows = readFileSync(`/proc/${pid}/net/tcp`, 'utf8').split('\n');
  const sockets = new Map(
    rows.map((row) => row.trim().split(/ +/)).map((fields) => [`socket:[${fields[9]}]`, fields]),
  );
  return readdirSync(`/proc/${pid}/fd`).map((fd) => {
    const target = readlinkSync(`/proc/${pid}/fd/${fd}`);
    const fields = sockets.get(target);
    const ports = fields ? [portOf(fields[1]), portOf(fields[2])] : [];
    return { target, ports };
  });
}

/** For a benchmark in which this very process makes the load. */
export async function whileOnCore(core: number, work: () => Promise<void>): Promise<void> {
  const taskset = (...words: string[]) =>
    execFileSync('taskset', [...words, `${process.pid}`], { encoding: 'utf8' });
  const before = /: (\S+)/.exec(taskset('-cp'))![1]!;
  taskset('-acp', `${core}`);
  await work().finally(() => taskset('-acp', before));
}
