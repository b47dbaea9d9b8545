import { CLI, Cluster, freePort, makeCertificate, seededBytes, type Scope } from '@covey/harness';
import { SERVER_CORE, type Benchmark, type Options, type Table } from '../benchmark.ts';
import { whole } from '../figures.ts';
import { h2load, type Generator, type Objects } from '../load.ts';
import { startFastOrigin } from '../peers.ts';
import { race } from '../race.ts';
import { judgeRatios, type Judged } from '../verdict.ts';

interface Work {
  readonly name: string;
  readonly at: 'node' | 'dispatcher' | 'tls';
  readonly objects: Objects;
  readonly flags?: string;
  readonly cacheControl?: string;
  readonly generator?: Generator;
}

const HOT = { count: 100, sizeBytes: 4096 };
const MANY = { count: 10_000, sizeBytes: 4096 };
const LARGE = { count: 100, sizeBytes: 2 ** 20 };
const WORK: readonly Work[] = [
  { name: 'Hits, 4 KiB', at: 'node', objects: MANY },
  { name: 'Hits, 1 MiB', at: 'node', objects: LARGE },
  { name: 'Peer hits', at: 'node', objects: MANY, flags: '--memory 0,256MiB' },
  { name: 'Front cache', at: 'dispatcher', objects: HOT },
  { name: 'Front cache, TLS', at: 'tls', objects: HOT },
  // With more objects, each would be asked for too seldom to get into the front cache.
  { name: 'Front cache, HTTP/2', at: 'tls', objects: { ...HOT, count: 10 }, generator: h2load },
  {
    name: 'Relay, HTTP/2',
    at: 'tls',
    objects: HOT,
    generator: h2load,
    flags: '--nodes 1 --front-memory 0',
  },
  { name: 'Relay', at: 'dispatcher', objects: HOT, flags: '--nodes 1 --front-memory 0' },
  { name: 'Relay, 1 MiB', at: 'dispatcher', objects: LARGE, flags: '--nodes 1 --front-memory 0' },
  { name: 'Uncacheable', at: 'dispatcher', objects: HOT, cacheControl: 'no-store' },
  {
    name: 'Misses',
    at: 'dispatcher',
    objects: { count: 400_000, sizeBytes: 4096 },
    flags: '--nodes 1 --memory 64MiB',
  },
];

const MAIN_ROWS = /^(?:Hits, 4 KiB|Front cache.*|Relay|Uncacheable|Misses)$/;
/** Many short rounds, so that the two builds of a round meet the machine in the same mood. */
const GUARD_TIMING = { rounds: 9, seconds: 1 };

type Row = Judged & { work: string; perSecond: number[]; cpuUs: number[] };

/** This build beside another, such as the last release. Each whole cluster has one core. */
export const versus: Benchmark = async function* (scope, options) {
  if (options.against !== undefined) yield await compare(scope, WORK, options);
};

/** The main rows of `versus` in a few minutes. The command fails if one is slower. */
export const guard: Benchmark = async function* (scope, options) {
  if (options.against === undefined) return;
  const main = WORK.filter(({ name }) => MAIN_ROWS.test(name));
  const table = await compare(scope, main, { ...options, ...GUARD_TIMING });
  if (table.rows.some(({ verdict }) => verdict === 'slower')) process.exitCode = 1;
  yield table;
};

async function compare(
  scope: Scope,
  works: readonly Work[],
  options: Options,
): Promise<Table<Row>> {
  const rows: Row[] = [];
  for (const { name, at, objects, flags = '--nodes 1', cacheControl, generator } of works) {
    if (!name.includes(options.rows ?? '')) continue;
    const origin = await startFastOrigin(
      scope,
      (index) => seededBytes(`${index}`, objects.sizeBytes),
      cacheControl,
    );
    const { certFile, keyFile } = makeCertificate(scope, '127.0.0.1');
    async function start(cli: string) {
      const port = await freePort();
      const tls = ['--tls-cert', certFile, '--tls-key', keyFile, '--tls-port', `${port}`];
      const cluster = await Cluster.serve(scope, [origin.url, ...tls, ...flags.split(' ')], {
        core: SERVER_CORE,
        cli,
      });
      const urls = {
        node: cluster.nodes[0]!.url,
        dispatcher: cluster.url,
        tls: `https://127.0.0.1:${port}`,
      };
      return { url: urls[at], pids: [cluster.program.pid] };
    }
    const servers = { This: await start(CLI), Other: await start(options.against!) };
    const standings = (await race(scope, { title: name, servers, objects, generator }, options))
      .rows;
    rows.push({
      work: name,
      ...judgeRatios(standings[1]!.ratios),
      perSecond: standings.map(({ perSecond }) => perSecond.median),
      cpuUs: standings.map(({ cpuUs }) => cpuUs.median),
    });
    await scope.end();
  }
  return {
    title: `This build, then ${options.against}`,
    rows,
    cells: ({ work, perSecond, cpuUs, low, high, verdict }) => ({
      Work: work,
      'Requests/s': perSecond.map(whole).join(' and '),
      'CPU µs': cpuUs.map((each) => each.toFixed(1)).join(' and '),
      'This ÷ other': (perSecond[0]! / perSecond[1]!).toFixed(2),
      'Round by round': `${low.toFixed(2)} to ${high.toFixed(2)}`,
      Verdict: verdict,
    }),
  };
}
