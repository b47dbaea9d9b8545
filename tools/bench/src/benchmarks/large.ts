import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { Cluster, open, residentBytes } from '@covey/harness';
import type { Benchmark, Table } from '../benchmark.ts';
import { whole } from '../figures.ts';

const MIB = 2 ** 20;
const SIZE_BYTES = 2048 * MIB;
const SAMPLES = 4;
/** The slow client reads one chunk for this many of the fast one's. */
const SLOWNESS = 200;

type Sample = { sentBytes: number; nodeBytes: number; dispatcherBytes: number };

/** Resident memory while a file far larger than the cache goes to a fast client and a slow one. */
export const large: Benchmark = async function* (scope) {
  const root = scope.folder({ 'large.bin': '' });
  truncateSync(join(root, 'large.bin'), SIZE_BYTES);
  const cluster = await Cluster.serve(scope, [root, '--nodes', '3', '--memory', '256MiB']);
  const { nodes, dispatchers } = await cluster.status();
  const [fast, slow] = [
    await open(cluster.url, '/large.bin'),
    await open(cluster.url, '/large.bin'),
  ];
  const rows: Sample[] = [];
  let [sentBytes, chunks] = [0, 0];
  for await (const chunk of fast as AsyncIterable<Buffer>) {
    sentBytes += chunk.length;
    if (++chunks % SLOWNESS === 0) slow.read();
    if (sentBytes < (SIZE_BYTES / SAMPLES) * (rows.length + 1)) continue;
    rows.push({
      sentBytes,
      nodeBytes: Math.max(...nodes.map(({ pid }) => residentBytes(pid))),
      dispatcherBytes: residentBytes(dispatchers[0]!.pid),
    });
  }
  if (sentBytes !== SIZE_BYTES) throw new Error(`only ${sentBytes} bytes came`);
  slow.destroy();
  const table: Table<Sample> = {
    title: 'Resident memory while 2 GiB goes through three nodes of 256 MiB',
    rows,
    cells: (row) => ({
      'MiB sent': whole(row.sentBytes / MIB),
      'Largest node, MiB': whole(row.nodeBytes / MIB),
      'Dispatcher, MiB': whole(row.dispatcherBytes / MIB),
    }),
  };
  yield table;
};
