import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Program, type Scope } from '@covey/harness';
import { LOAD_CORE } from './benchmark.ts';
import { readWrkSummary, type WrkSummary } from './wrk-summary.ts';

const SCRIPT = fileURLToPath(new URL('../load.lua', import.meta.url));
const FIELDS = fileURLToPath(new URL('../browser-fields.txt', import.meta.url));
const CONNECTIONS = 64;
const FILL_SECONDS = 900;

/** `/0.bin` and so on. */
export interface Objects {
  readonly count: number;
  readonly sizeBytes: number;
}

export interface Run {
  readonly url: string;
  readonly objects: Objects;
  readonly seconds: number;
  /** With `check`, every response is read too, which slows the generator too much for a timed round. */
  readonly mode: 'check' | 'time';
  readonly connections?: number;
}

export type Generator = (scope: Scope, run: Run) => Promise<WrkSummary>;

async function runWrk(scope: Scope, run: Omit<Run, 'mode'>, mode: string): Promise<Program> {
  const { url, objects, seconds, connections = CONNECTIONS } = run;
  const load = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '10s', '-s', SCRIPT, url];
  const forScript = [`${objects.count}`, `${objects.sizeBytes}`, mode, FIELDS];
  const program = new Program(scope, ['wrk', ...load, '--', ...forScript], { core: LOAD_CORE });
  await program.exited;
  return program;
}

export const wrk: Generator = async (scope, run) => {
  const { stdout, stderr } = await runWrk(scope, run, run.mode);
  return readWrkSummary(stdout + stderr, run.objects.sizeBytes);
};

/** Asks for each object about once. */
export async function fill(scope: Scope, url: string, count: number): Promise<void> {
  await runWrk(scope, { url, objects: { count, sizeBytes: 0 }, seconds: FILL_SECONDS }, 'once');
}

/** HTTP/2: eight connections with eight streams each. */
export const h2load: Generator = async (scope, { url, objects, seconds }) => {
  const urls = Array.from({ length: objects.count }, (_, i) => `${url}/${i}.bin\n`).join('');
  const folder = scope.folder({ urls });
  const fields = readFileSync(FIELDS, 'utf8').trim().split('\n');
  const words = [
    ...['h2load', '-c8', '-m8', `-D${seconds}`, '-i', join(folder, 'urls')],
    ...[`--log-file=${join(folder, 'log')}`, ...fields.flatMap((line) => ['-H', line])],
  ];
  const program = new Program(scope, words, { core: LOAD_CORE });
  await program.exited;
  const rows = readFileSync(join(folder, 'log'), 'utf8')
    .trim()
    .split('\n')
    .map((row) => row.split('\t'));
  const bytes = Number(/\((\d+)\) data/.exec(program.stdout)?.[1]);
  const timesUs = rows.map((row) => Number(row[2])).sort((a, b) => a - b);
  const summary = {
    requests: rows.length,
    bytes,
    durationUs: seconds * 1e6,
    errors:
      rows.filter((row) => row[1] !== '200').length +
      Number(!/protocol: h2\b/.test(program.stdout)),
    p99Us: timesUs[Math.floor(timesUs.length * 0.99)],
    maxUs: timesUs.at(-1),
  };
  return readWrkSummary(JSON.stringify(summary), objects.sizeBytes);
};
