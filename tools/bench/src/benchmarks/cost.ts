import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cluster, freePort, makeCertificate, residentBytes, type Scope } from '@covey/harness';
import { SERVER_CORE, type Benchmark, type Options, type Table } from '../benchmark.ts';
import { percent, whole } from '../figures.ts';
import { startNginx, type Server } from '../peers.ts';
import { ratioChart } from '../ratio-chart.ts';
import { send } from '../traffic/generators.ts';
import { measure, type Cost } from '../traffic/measure.ts';
import { BODY_BYTES, HUGE_BYTES, LARGE_BYTES, startBenchmarkSite } from '../traffic/site.ts';
import { WORKS, type Work } from '../traffic/works.ts';
import { diskFolder, TIMES_MEMORY } from './disk.ts';

type Standing = Cost & { p99Ms: number | undefined };
type Row = {
  work: string;
  covey: Standing;
  nginx: Standing;
  dispatcherBytes: number;
};

async function rowOf(scope: Scope, work: Work, options: Options): Promise<Row> {
  const site = await startBenchmarkSite(scope, work.sizeBytes === HUGE_BYTES);
  const { certFile, keyFile } = makeCertificate(scope, '127.0.0.1');
  const ports = [await freePort(), await freePort()];
  const tls = ['--tls-cert', certFile, '--tls-key', keyFile, '--tls-port', `${ports[0]}`];
  const cachedBytes = (work.cached?.length ?? 0) * work.sizeBytes;
  const flags = ['--nodes', '2', ...tls, ...(work.inTwoTiers ? ['--front-memory', '0'] : [])];
  if (work.onDisk) {
    const memory = `${Math.floor(cachedBytes / TIMES_MEMORY / 2)}`;
    flags.push('--memory', memory, '--disk', diskFolder(scope), '--disk-size', `${cachedBytes}`);
  }
  const cluster = await Cluster.serve(scope, [site.url, ...flags], { core: SERVER_CORE });
  const nginxTls = { certFile, keyFile, port: ports[1]! };
  let peer: Server = await startNginx(scope, site.url, {
    caches: true,
    sendfile: work.sizeBytes >= LARGE_BYTES,
    disk: work.onDisk ? { path: diskFolder(scope), sizeBytes: 4 * cachedBytes } : undefined,
    tls: work.inTwoTiers ? undefined : nginxTls,
  });
  if (work.inTwoTiers) {
    const balancer = await startNginx(scope, peer.url, { caches: false, tls: nginxTls });
    peer = { url: balancer.url, pids: [...balancer.pids, ...peer.pids] };
  }
  const servers = [{ url: cluster.url, pids: [cluster.program.pid] }, peer].map((server, index) =>
    work.over === 'http' ? server : { ...server, url: `https://127.0.0.1:${ports[index]}` },
  );
  const costs = await measure(scope, work, servers, site, options);

  // h2load, which can hold a rate, keeps its connections, and cannot pace so few requests as the largest body allows.
  const isPaced = work.over !== 'https' && work.sizeBytes < HUGE_BYTES;
  const paced = { work, seconds: options.seconds, perSecond: costs[0]!.perSecond / 2 };
  const standings: Standing[] = [];
  for (const [index, { url }] of servers.entries()) {
    const p99Ms = isPaced ? (await send(scope, { ...paced, url })).p99Us / 1000 : undefined;
    standings.push({ ...costs[index]!, p99Ms });
  }
  const dispatcherBytes = residentBytes((await cluster.status()).dispatchers[0]!.pid, 'VmHWM');
  const [covey, nginx] = standings as [Standing, Standing];
  return { work: work.name, covey, nginx, dispatcherBytes };
}

/** The CPU of a request over all the processes of `covey serve`, on default settings, beside nginx's. */
export const cost: Benchmark = async function* (scope, options) {
  const rows: Row[] = [];
  for (const work of WORKS.filter(({ name }) => name.includes(options.rows ?? ''))) {
    rows.push(await rowOf(scope, work, options));
    await scope.end();
  }
  const table: Table<Row> = {
    title: `What a request costs, with bodies of ${BODY_BYTES} bytes unless a row says otherwise. Pairs give Covey, then nginx.`,
    rows,
    cells: ({ work, covey, nginx, dispatcherBytes }) => ({
      Work: work,
      'Covey µs': covey.cpuUs.toFixed(1),
      'nginx µs': nginx.cpuUs.toFixed(1),
      '× nginx': (covey.cpuUs / nginx.cpuUs).toFixed(2),
      'Requests/s': [covey, nginx].map(({ perSecond }) => whole(perSecond)).join(', '),
      'To the origin': [covey, nginx].map(({ originShare }) => percent(originShare)).join(', '),
      'p99 ms at half load': [covey, nginx]
        .flatMap(({ p99Ms }) => p99Ms?.toFixed(1) ?? [])
        .join(', '),
      'Dispatcher MiB': whole(dispatcherBytes / 2 ** 20),
    }),
  };
  yield table;
  if (options.charts === undefined) return;
  const ratios = rows.map(({ work, covey, nginx }) => [work, covey.cpuUs / nginx.cpuUs] as const);
  const chart = ratioChart(
    "CPU for a request, as a multiple of nginx's (lower is better)",
    'nginx',
    ratios,
  );
  mkdirSync(options.charts, { recursive: true });
  writeFileSync(join(options.charts, 'cost.svg'), chart);
};
