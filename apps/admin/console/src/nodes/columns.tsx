import type { MemberTraffic } from '@covey/cluster';
import type { ReactNode } from 'react';
import type { NodeStatus } from '../api/cluster.ts';
import { formatCount, formatRate, formatShare, formatSize, NO_VALUE } from '../format.ts';
import { hitShareOf } from '../overview/rates.ts';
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
const load = measured('Load', 'time busy', (traffic) => (
  <Meter share={traffic.load}>{formatShare(traffic.load)}</Meter>
));
const process = measured('Process', 'resident', (traffic) => formatSize(traffic.residentBytes));

const room = (
  title: string,
  used: 'usedBytes' | 'diskUsedBytes',
  limit: 'memoryBytes' | 'diskBytes',
): Column<NodeStatus> => ({
  title,
  meaning: 'in use',
  kind: 'number',
  cell: ({ state, [used]: usedBytes = 0, [limit]: limitBytes }) =>
    state === 'down' || !limitBytes ? (
      NO_VALUE
    ) : (
      <Meter share={usedBytes / limitBytes}>
        {formatSize(usedBytes)} <small>of {formatSize(limitBytes)}</small>
      </Meter>
    ),
});

const purgeLag: Column<NodeStatus> = {
  title: 'Purge lag',
  meaning: 'yet to apply',
  kind: 'number',
  cell: ({ purgeLag: lag }) => (lag > 0 ? <span className="badge warn">{lag}</span> : 0),
};
const state: Column<NodeStatus> = {
  title: 'State',
  cell: (member) => <NodeState state={member.state} />,
};

export const serviceColumns: readonly Column<Member & NodeStatus>[] = [
  name('Service'),
  state,
  room('Memory', 'usedBytes', 'memoryBytes'),
  purgeLag,
];

export const nodeColumns = (withDisks: boolean): Column<Member & NodeStatus>[] => [
  name('Node'),
  state,
  requests,
  measured('Hit ratio', 'of its requests', (traffic) => {
    const ratio = hitShareOf(traffic);
    return ratio === null ? NO_VALUE : formatShare(ratio);
  }),
  load,
  room('Memory', 'usedBytes', 'memoryBytes'),
  ...(withDisks ? [room('Disk', 'diskUsedBytes', 'diskBytes')] : []),
  measured('Copies', withDisks ? 'in memory' : 'held', (traffic) => formatCount(traffic.copies)),
  process,
  purgeLag,
];

export const dispatcherColumns: readonly Column<Member>[] = [
  name('Dispatcher'),
  requests,
  measured('Own hits', 'from its memory', (traffic) => formatRate(traffic.front)),
  measured('Errors', 'with a 5xx status', (traffic) => formatRate(traffic.errors)),
  load,
  process,
];
