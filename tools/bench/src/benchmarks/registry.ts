import { readFileSync } from 'node:fs';
import {
  Cluster,
  cpuMicroseconds,
  makeImage,
  Program,
  skopeoCopy,
  startRegistry,
  until,
  type Image,
  type Scope,
} from '@covey/harness';
import { LOAD_CORE, SERVER_CORE, type Benchmark, type Table } from '../benchmark.ts';
import { median, whole } from '../figures.ts';

const MB = 1_000_000;
const LAYER_BYTES = [250, 150, 70, 25, 5].map((each) => each * MB);
const CLIENTS = 20;
const NAME = 'team/app';

type Cost = { upstreamBytes: number; seconds: number; cpuSeconds: number };
type Row = Cost & { server: string; pull: string };

const writtenBytes = (pid: number): number =>
  Number(/wchar: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))![1]);

/** Each client asks for the manifest and then for the layers, three at a time, as Docker does. It stores and hashes nothing. */
async function pullAtOnce(scope: Scope, url: string, { layers }: Image): Promise<void> {
  const paths = ['manifests/1', ...layers.map((digest) => `blobs/${digest}`)];
  const words = [
    ...['curl', '--silent', '--fail', '--parallel', '--parallel-immediate', '--parallel-max', '3'],
    ...['--header', 'Accept: application/vnd.oci.image.manifest.v1+json'],
    ...['--write-out', '%{size_download}\n'],
    ...paths.flatMap((path) => ['--output', '/dev/null', `${url}/v2/${NAME}/${path}`]),
  ];
  const clients = Array.from(
    { length: CLIENTS },
    () => new Program(scope, words, { core: LOAD_CORE }),
  );
  for (const client of clients) {
    const code = await client.exited;
    const sizes = client.stdout.split('\n').map(Number);
    if (code !== 0 || !LAYER_BYTES.every((size) => sizes.includes(size)))
      throw new Error(`a pull from ${url} failed with ${code}, after ${sizes.join(' ')} bytes`);
  }
}

/** A crowd pulls an image through Covey with a disk, and through docker-registry's pull-through mode. */
export const registry: Benchmark = async function* (scope, { rounds }) {
  const upstream = await startRegistry(scope, {}, LOAD_CORE);
  const image = makeImage(scope, LAYER_BYTES);
  await skopeoCopy(
    scope,
    `oci:${image.folder}`,
    `docker://${new URL(upstream.url).host}/${NAME}:1`,
  );
  const args = [
    '--preset',
    'registry',
    '--nodes',
    '2',
    '--disk',
    scope.folder(),
    '--disk-size',
    '4GiB',
  ];
  const servers = {
    Covey: await Cluster.serve(scope, [upstream.url, ...args], { core: SERVER_CORE }),
    'docker-registry': await startRegistry(
      scope,
      { proxy: { remoteurl: upstream.url } },
      SERVER_CORE,
    ),
  };

  async function measure({ url, program }: { url: string; program: Program }): Promise<Cost> {
    const read = () =>
      [writtenBytes(upstream.program.pid), cpuMicroseconds([program.pid])] as const;
    const [before, startMs] = [read(), performance.now()];
    await pullAtOnce(scope, url, image);
    const seconds = (performance.now() - startMs) / 1000;
    // Both go on storing after their clients are done.
    await until('the server is idle', async () => {
      const [, cpuUs] = read();
      await new Promise((resolve) => setTimeout(resolve, 500));
      return read()[1] - cpuUs <= 50_000;
    });
    const after = read();
    return {
      upstreamBytes: after[0] - before[0],
      seconds,
      cpuSeconds: (after[1] - before[1]) / 1e6,
    };
  }

  const rows: Row[] = [];
  const warm = new Map(Object.keys(servers).map((server) => [server, [] as Cost[]]));
  for (const [server, running] of Object.entries(servers))
    rows.push({ server, pull: 'cold', ...(await measure(running)) });
  for (let round = 0; round < rounds; round++) {
    for (const [server, running] of Object.entries(servers))
      warm.get(server)!.push(await measure(running));
  }
  for (const [server, costs] of warm) {
    const of = (name: keyof Cost) => median(costs.map((cost) => cost[name]));
    const upstreamBytes = Math.max(...costs.map((cost) => cost.upstreamBytes));
    rows.push({
      server,
      pull: 'warm',
      upstreamBytes,
      seconds: of('seconds'),
      cpuSeconds: of('cpuSeconds'),
    });
  }
  const table: Table<Row> = {
    title: `${CLIENTS} clients pull an image of 500 MB at once`,
    rows,
    cells: (row) => ({
      Pull: row.pull,
      Server: row.server,
      'From the upstream, MB': whole(row.upstreamBytes / MB),
      Seconds: row.seconds.toFixed(1),
      'CPU, s': row.cpuSeconds.toFixed(1),
    }),
  };
  yield table;
};
