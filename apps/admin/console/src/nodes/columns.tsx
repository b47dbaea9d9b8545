import type { MemberTraffic } from '@covey/cluster';
import type { ReactNode } from 'react';
import type { NodeStatus } from '../api/cluster.ts';
import { formatCount, formatRate, formatShare, formatSize, NO_VALUE } from '../format.ts';
import { hitRatioOf } from '../overview/rates.ts';
import { Meter } from '../parts/marks.tsx';
import type { Column } from '../parts/table.tsx';
import { NodeState } from './node-state.tsx';

interface Member {
  readonly id: string;
  readonly url: string;
  readonly traffic?: MemberTraffic;
}

const measured = (
  title: string,
  meaning: string,
  show: (traffic: MemberTraffic) => ReactNode,
): Column<Member> => ({
  title,
  meaning,
  kind: 'number',
  cell: ({ traffic }) => (traffic ? show(traffic) : NO_VALUE),
});

const name = (title: string): Column<Member> => ({
  title,
  meaning: 'and its address',
  kind: 'name',
  cell: ({ id, url }) => (
    <>
      <strong>{id}</strong>
      <small>{url.replace(/^http:\/\//, '')}</small>
    </>
  ),
});

const requests = measured('Requests', 'answered', (traffic) => formatRate(traffic.requests));
const load = measured('Load', 'time spent busy', (traffic) => (
  <Meter share={traffic.load}>{formatShare(traffic.load)}</Meter>
));
const process = measured('Process', 'resident memory', (traffic) =>
  formatSize(traffic.residentBytes),
);

export const nodeColumns: readonly Column<Member & NodeStatus>[] = [
  name('Node'),
  { title: 'State', cell: ({ state }) => <NodeState state={state} /> },
  requests,
  measured('Hit ratio', 'local and peer', (traffic) => {
    const ratio = hitRatioOf(traffic);
    return ratio === null ? NO_VALUE : formatShare(ratio);
  }),
  load,
  {
    title: 'Memory',
    meaning: 'used, and the limit',
    kind: 'number',
    cell: ({ state, usedBytes, memoryBytes }) =>
      state === 'down' ? (
        NO_VALUE
      ) : (
        <Meter share={usedBytes / memoryBytes}>
          {formatSize(usedBytes)} <span className="note">of {formatSize(memoryBytes)}</span>
        </Meter>
      ),
  },
  measured('Copies', 'held', (traffic) => formatCount(traffic.copies)),
  process,
  {
    title: 'Purge lag',
    meaning: 'yet to apply',
    kind: 'number',
    cell: ({ purgeLag }) => (purgeLag > 0 ? <span className="badge warn">{purgeLag}</span> : 0),
  },
];

export const dispatcherColumns: readonly Column<Member>[] = [
  name('Dispatcher'),
  requests,
  measured('Own hits', 'from its memory', (traffic) => formatRate(traffic.front)),
  measured('Errors', 'with a 5xx status', (traffic) => formatRate(traffic.errors)),
  load,
  process,
];
