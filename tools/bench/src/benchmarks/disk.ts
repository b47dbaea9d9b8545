import { execFileSync } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { ask, Cluster, seededBytes, type Scope } from '@covey/harness';
import { JSON_CODEC } from '@covey/object-space';
import { openDisk } from '@covey/store';
import { createLog } from '@covey/telemetry';
import { SERVER_CORE, type Benchmark, type Options, type Table } from '../benchmark.ts';
import { whole } from '../figures.ts';
import { startOrigin } from '../origin.ts';
import { metricOf, startNginx } from '../peers.ts';
import { measure } from '../traffic/measure.ts';
import { BODY_BYTES, LARGE_BYTES, startBenchmarkSite } from '../traffic/site.ts';
import { replay, workloadFor, type Workload } from '../workload.ts';

/** The working set, or the disk, is this many times the memory. */
export const TIMES_MEMORY = 20;
const BLOCK_BYTES = 4096;

/** The nodes share the memory and the disk evenly, and there is no front cache. */
function serve(
  scope: Scope,
  origin: string,
  path: string,
  nodes: number,
  sizes: { memoryBytes: number; diskBytes: number },
) {
  const each = (bytes: number) => `${Math.floor(bytes / nodes)}`;
  const memory = [
    '--nodes',
    `${nodes}`,
    '--memory',
    each(sizes.memoryBytes),
    '--front-memory',
    '0',
  ];
  const disk = ['--disk', path, '--disk-size', each(sizes.diskBytes)];
  return Cluster.serve(scope, [origin, ...memory, ...disk], { core: SERVER_CORE });
}

export function diskFolder(scope: Scope): string {
  const folder = scope.folder();
  chmodSync(folder, 0o755);
  return join(folder, 'cache');
}

type Hit = { work: string; serveUs: number; nodeUs: number; nginxUs: number; warmMs: number[] };

async function hitsOn(
  scope: Scope,
  sizeBytes: number,
  count: number,
  options: Options,
): Promise<Hit> {
  const site = await startBenchmarkSite(scope);
  const cached = Array.from(
    { length: count },
    (_, i) => `${sizeBytes === LARGE_BYTES ? '/large' : ''}/${i}.bin`,
  );
  const target = (random: () => number) => cached[Math.floor(random() * count)]!;
  const work = { name: '', over: 'http', target, cached, sizeBytes } as const;
  const sizes = {
    memoryBytes: (count * sizeBytes) / TIMES_MEMORY,
    diskBytes: 2 * count * sizeBytes,
  };
  const [coveyPath, nginxPath] = [diskFolder(scope), diskFolder(scope)];
  const startCovey = () => serve(scope, site.url, coveyPath, 2, sizes);
  const disk = { path: nginxPath, sizeBytes: 2 * sizes.diskBytes };
  const startPeer = () =>
    startNginx(scope, site.url, { caches: true, sendfile: sizeBytes === LARGE_BYTES, disk });
  const [cluster, peer] = [await startCovey(), await startPeer()];
  const alone = await serve(scope, site.url, diskFolder(scope), 1, sizes);
  const servers = [
    { url: cluster.url, pids: [cluster.program.pid] },
    { url: alone.nodes[0]!.url, pids: [alone.program.pid] },
    peer,
  ];
  // One at a time, since a node sheds writes that come faster than its disk takes them.
  for (const { url } of servers) for (const each of cached) await ask(url, each);
  const costs = await measure(scope, work, servers, site, options);
  const shares = costs.map(({ originShare }) => originShare);
  if (shares.some((share) => share > 0.01))
    throw new Error(`not all of ${count} objects are on disk: shares of misses ${shares.join()}`);

  await Promise.all([cluster.program.stop(), alone.program.stop(), peer.stop()]);
  const warmMs: number[] = [];
  for (const start of [startCovey, startPeer]) {
    const startMs = performance.now();
    const { url } = await start();
    const before = await site.requests();
    await ask(url, cached[0]!);
    warmMs.push(performance.now() - startMs);
    for (const each of cached.slice(-100)) await ask(url, each);
    if ((await site.requests()) > before) throw new Error('it did not come back warm');
  }
  const [serveUs, nodeUs, nginxUs] = costs.map(({ cpuUs }) => cpuUs) as [number, number, number];
  return { work: `${count} objects of ${sizeBytes} bytes`, serveUs, nodeUs, nginxUs, warmMs };
}

/** The CPU of a hit on disk, with the page cache warm, and the time from a restart to the first hit. */
export const diskHits: Benchmark = async function* (scope, options) {
  const rows: Hit[] = [];
  for (const [sizeBytes, count] of [
    [BODY_BYTES, 16_000],
    [LARGE_BYTES, 400],
  ] as const) {
    rows.push(await hitsOn(scope, sizeBytes, count, options));
    await scope.end();
  }
  const table: Table<Hit> = {
    title: `Even requests over ${TIMES_MEMORY} times the memory, all in the page cache`,
    rows,
    cells: ({ work, serveUs, nodeUs, nginxUs, warmMs }) => ({
      Work: work,
      'nginx µs': nginxUs.toFixed(1),
      'One node µs': `${nodeUs.toFixed(1)} (${(nodeUs / nginxUs).toFixed(2)} ×)`,
      'serve µs': `${serveUs.toFixed(1)} (${(serveUs / nginxUs).toFixed(2)} ×)`,
      'ms to the first hit: Covey, nginx': warmMs.map(whole).join(', '),
    }),
  };
  yield table;
};

/** What nginx's policy comes to if its limit is kept at every moment: LRU over files in whole blocks. */
function missesOfLru({ requests, bodies }: Workload, limitBytes: number): number {
  const held = new Map<string, number>();
  let [usedBytes, misses] = [0, 0];
  for (const target of requests) {
    const sizeBytes = Math.ceil((bodies.get(target)!.length + 512) / BLOCK_BYTES) * BLOCK_BYTES;
    if (!held.delete(target)) [usedBytes, misses] = [usedBytes + sizeBytes, misses + 1];
    held.set(target, sizeBytes);
    for (const [oldest, bytes] of usedBytes > limitBytes ? held : []) {
      held.delete(oldest);
      if ((usedBytes -= bytes) <= limitBytes) break;
    }
  }
  return misses;
}

type Trips = { cache: string; originRequests: number; peakBytes?: number; written?: number };

/** Trips to the origin on a log, with a disk of a quarter of its distinct bytes. */
export const diskTrips: Benchmark = async function* (scope, { log }) {
  const workload = workloadFor(log);
  const diskBytes = Math.floor(workload.distinctBytes / 4);
  const origin = await startOrigin(scope, (target) => workload.bodies.get(target));
  const run = async (cache: string, url: string, folders: string[]): Promise<Trips> => {
    let [peakBytes, answers] = [0, 0];
    origin.requests = 0;
    await replay(url, workload, 4, () => {
      if (++answers % 5000 !== 0) return;
      // A file may go while du looks at it.
      const total = execFileSync('sh', [
        '-c',
        'du -csB1 "$@" 2>/dev/null | tail -1',
        'sh',
        ...folders,
      ]);
      peakBytes = Math.max(peakBytes, parseInt(total.toString()));
    });
    return { cache, originRequests: origin.requests, peakBytes };
  };
  const [path, nginxPath] = [diskFolder(scope), diskFolder(scope)];
  const cluster = await serve(scope, origin.url, path, 2, {
    diskBytes,
    memoryBytes: diskBytes / TIMES_MEMORY,
  });
  const covey = await run('Covey', cluster.url, [join(path, 'n1'), join(path, 'n2')]);
  const bytes = (name: string) =>
    metricOf(cluster.nodes[0]!.metricsUrl, `covey_disk_${name}_bytes_total`);
  covey.written = (await bytes('written')) / (await bytes('admitted'));
  await cluster.program.stop();
  const peer = await startNginx(scope, origin.url, {
    caches: true,
    disk: { path: nginxPath, sizeBytes: diskBytes },
  });
  const table: Table<Trips> = {
    title: `${workload.name}, with ${whole(diskBytes)} bytes of disk`,
    rows: [
      covey,
      await run('nginx', peer.url, [nginxPath]),
      { cache: "nginx's LRU, kept to the limit", originRequests: missesOfLru(workload, diskBytes) },
    ],
    cells: ({ cache, originRequests, peakBytes, written }) => ({
      Cache: cache,
      'Origin requests': whole(originRequests),
      'Peak ÷ limit': peakBytes === undefined ? '' : (peakBytes / diskBytes).toFixed(2),
      'Written ÷ admitted': written?.toFixed(2) ?? '',
    }),
  };
  yield table;
};

/** How long the index of a million copies takes to load, and what it takes of the memory. */
export const diskIndex: Benchmark = async function* (scope) {
  const settings = { path: scope.folder(), sizeBytes: 2 ** 30, memoryBytes: 2 ** 28 };
  const open = async () => (await openDisk(settings, JSON_CODEC, createLog('bench', 'warn')))!;
  const first = await open();
  const { disk } = first;
  disk.clear('log:0:');
  await disk.loaded;
  const body = seededBytes('body', 200);
  const content = { variant: '', version: '1', keepMs: 1e9, meta: null, metaBytes: 0 };
  for (let i = 0; i < 1e6; i++) {
    const head = {
      key: `/${i}`,
      content,
      loadedAtMs: 0,
      expiredAtMs: undefined,
      position: 'log:0:',
      bodyBytes: 200,
    };
    disk.write({ head, body, digest: i * 2 ** 22, kind: 'copy' });
    if (i % 5000 === 0) await disk.log.writes.run(() => Promise.resolve(disk.tick('log:0:')));
  }
  await first.close();
  const startMs = performance.now();
  const second = await open();
  await second.disk.loaded;
  const { copies, indexBytes } = second.disk;
  const row = { copies, loadMs: performance.now() - startMs, indexBytes };
  await second.close();
  const table: Table<typeof row> = {
    title: "Loading a disk's index",
    rows: [row],
    cells: ({ loadMs }) => ({
      Copies: whole(copies),
      ms: whole(loadMs),
      'Bytes a copy': (indexBytes / copies).toFixed(1),
    }),
  };
  yield table;
};
