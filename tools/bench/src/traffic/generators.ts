import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Program, seededRandom, type Scope } from '@covey/harness';
import { LOAD_CORE } from '../benchmark.ts';
import { readWrkSummary, type WrkSummary } from '../wrk-summary.ts';
import type { Work } from './works.ts';

const SCRIPT = fileURLToPath(new URL('../../traffic.lua', import.meta.url));
const BROWSER_FIELDS = readFileSync(new URL('../../browser-fields.txt', import.meta.url), 'utf8');
const CONNECTIONS = 32;
const STREAMS = 6;
/** More than any server here answers, so that no new URL is asked for twice. */
const TARGETS_A_SECOND = 160_000;

export interface Load {
  readonly url: string;
  readonly work: Work;
  readonly seconds: number;
  /** Reads every response too, which slows wrk too much for a timed round. */
  readonly checks?: boolean;
  /** Without it, each connection asks as fast as it is answered. */
  readonly perSecond?: number;
}

const random = seededRandom(1);
const fieldsOf = ({ fields = [] }: Work) => [...BROWSER_FIELDS.trim().split('\n'), ...fields];
const targetsOf = (work: Work, count: number, base = '') =>
  Array.from({ length: count }, () => `${base}${work.target(random)}\n`).join('');

export const send = (scope: Scope, load: Load): Promise<WrkSummary> =>
  load.work.over === 'h2' || load.perSecond !== undefined
    ? byH2load(scope, load)
    : byWrk(scope, load);

async function byWrk(scope: Scope, { url, work, seconds, checks }: Load): Promise<WrkSummary> {
  const { status = 200, sizeBytes, postBytes, connections = CONNECTIONS } = work;
  const folder = scope.folder({
    targets: targetsOf(work, seconds * TARGETS_A_SECOND),
    fields: fieldsOf(work).join('\n'),
    body: 'x'.repeat(postBytes ?? 0),
  });
  const words = [
    ...['wrk', '-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '10s', '-s', SCRIPT, url],
    ...['--', join(folder, 'targets'), `${status}`, `${sizeBytes}`, checks ? 'check' : 'time'],
    ...[join(folder, 'fields'), ...(postBytes ? [join(folder, 'body')] : [])],
  ];
  const program = new Program(scope, words, { core: LOAD_CORE });
  await program.exited;
  rmSync(folder, { recursive: true });
  return readWrkSummary(program.stdout + program.stderr, sizeBytes);
}

/** The connections of one h2load all ask for the same URLs in step, so each gets a process of its own. */
async function byH2load(
  scope: Scope,
  { url, work, seconds, perSecond }: Load,
): Promise<WrkSummary> {
  const { status = 200, sizeBytes, postBytes, connections = CONNECTIONS } = work;
  const { streams = STREAMS } = work;
  const count = Math.ceil((seconds * TARGETS_A_SECOND) / connections);
  const names = Array.from({ length: connections }, (_, index) => `${index}`);
  const lists = names.map((name) => [name, targetsOf(work, count, url)] as const);
  const folder = scope.folder({ ...Object.fromEntries(lists), body: 'x'.repeat(postBytes ?? 0) });
  const common = [
    ...['h2load', '-c1', `-D${seconds}`, ...(work.over === 'h2' ? [`-m${streams}`] : ['--h1'])],
    ...(perSecond === undefined ? [] : [`--rps=${(perSecond / connections).toFixed(2)}`]),
    ...(postBytes ? ['-d', join(folder, 'body')] : []),
    ...fieldsOf(work).flatMap((line) => ['-H', line]),
  ];
  const programs = names.map((name) => {
    const files = ['-i', join(folder, name), `--log-file=${join(folder, `${name}.log`)}`];
    return new Program(scope, [...common, ...files], { core: LOAD_CORE });
  });
  await Promise.all(programs.map(({ exited }) => exited));
  const rows = names
    .flatMap((name) => readFileSync(join(folder, `${name}.log`), 'utf8').split('\n'))
    .filter(Boolean)
    .map((row) => row.split('\t'));
  rmSync(folder, { recursive: true });
  const timesUs = rows.map((row) => Number(row[2])).sort((a, b) => a - b);
  const lacksH2 = ({ stdout }: Program) => work.over === 'h2' && !/protocol: h2\b/.test(stdout);
  const summary = {
    requests: rows.length,
    bytes: programs.reduce(
      (sum, { stdout }) => sum + Number(/\((\d+)\) data/.exec(stdout)?.[1]),
      0,
    ),
    durationUs: seconds * 1e6,
    errors: rows.filter((row) => row[1] !== `${status}`).length + programs.filter(lacksH2).length,
    p99Us: timesUs[Math.floor(timesUs.length * 0.99)],
    maxUs: timesUs.at(-1),
  };
  return readWrkSummary(JSON.stringify(summary), sizeBytes);
}
