import type { TrafficSample } from '@covey/cluster';
import { useMemo, useState } from 'react';
import { hasDisks, useCluster } from '../api/cluster.ts';
import { formatMs, formatRate, formatShare, formatSize } from '../format.ts';
import { Segments } from '../parts/segments.tsx';
import { Chart } from './chart.tsx';
import type { ChartSpec } from './plot.ts';
import { hitShareOf, shareFrom } from './rates.ts';

const RANGES = [1, 5, 15].map((minutes) => ({ value: minutes * 60_000, title: `${minutes} min` }));

const DISK_CHART: ChartSpec = {
  title: 'Disk',
  note: 'A full disk is normal: the oldest copies then make room.',
  format: formatSize,
  binary: true,
  lines: [
    { title: 'Used', colour: 'disk', of: ({ diskUsedBytes }) => diskUsedBytes ?? null },
    { title: 'Limit', colour: 'bypass', dashed: true, of: ({ diskBytes }) => diskBytes ?? null },
  ],
};

const chartsFor = (withDisks: boolean): ChartSpec[] => [
  {
    title: 'Requests and source load',
    note: 'The gap between them is the work that the cache saves.',
    format: formatRate,
    lines: [
      { title: 'Clients', colour: 'front', of: ({ requests }) => requests },
      { title: 'Source', colour: 'miss', of: ({ sourceRequests }) => sourceRequests },
      { title: '5xx', colour: 'bad', of: ({ errors }) => errors },
    ],
  },
  {
    title: 'Hit ratio',
    note: 'As a share of all requests. Peer hits are those that a node alone would have missed.',
    format: formatShare,
    ceiling: 1,
    lines: [
      { title: 'All hits', colour: 'local', of: hitShareOf },
      { title: 'From peers', colour: 'peer', of: shareFrom('peer') },
      ...(withDisks ? [{ title: 'From disks', colour: 'disk', of: shareFrom('disk') }] : []),
    ],
  },
  {
    title: 'Latency',
    note: 'Half of all responses begin within p50, and 99 in 100 within p99.',
    format: formatMs,
    lines: [
      { title: 'p50', colour: 'local', of: ({ p50Ms }) => p50Ms },
      { title: 'p99', colour: 'peer', of: ({ p99Ms }) => p99Ms },
    ],
  },
  {
    title: 'Memory',
    note: 'A full cache is normal: the policy then picks what to drop.',
    format: formatSize,
    binary: true,
    lines: [
      { title: 'Used', colour: 'local', of: ({ usedBytes }) => usedBytes },
      { title: 'Limit', colour: 'bypass', dashed: true, of: ({ memoryBytes }) => memoryBytes },
    ],
  },
  ...(withDisks ? [DISK_CHART] : []),
];

export function History({ samples }: { samples: TrafficSample[] }) {
  const [rangeMs, setRangeMs] = useState(RANGES[1]!.value);
  const withDisks = hasDisks(useCluster());
  // A chart is built anew whenever its spec is another object.
  const charts = useMemo(() => chartsFor(withDisks), [withDisks]);
  const sinceMs = (samples.at(-1)?.atMs ?? 0) - rangeMs;
  const shown = samples.filter(({ atMs }) => atMs >= sinceMs);
  return (
    <>
      <div className="panel-head">
        <h2>Recent history</h2>
        <Segments label="Time range" options={RANGES} value={rangeMs} onChange={setRangeMs} />
      </div>
      <div className="charts">
        {charts.map((spec) => (
          <Chart key={spec.title} spec={spec} samples={shown} />
        ))}
      </div>
    </>
  );
}
