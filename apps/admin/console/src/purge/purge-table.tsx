import type { PurgeHistory } from '@covey/cluster';
import { formatClock, formatCount, NO_VALUE } from '../format.ts';
import { Icon } from '../parts/icon.tsx';
import { Empty } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';
import { linkTo } from '../shell/route.ts';

type Purge = PurgeHistory['purges'][number];

const LISTS = [
  ['urls', 'URL'],
  ['prefixes', 'prefix'],
  ['tags', 'tag'],
  ['keys', 'key'],
  ['keyPrefixes', 'key prefix'],
] as const;

type Pattern = NonNullable<Purge['patterns']>[number];

/** In the notation of a Varnish ban. */
function describe({ url, host, hosts, tags, fields }: Pattern): string {
  const expressions = Object.entries({ host, url, ...fields });
  return [
    ...(hosts ? [`host is ${hosts.join(' or ')}`] : []),
    ...expressions.flatMap(([name, source]) => (source === undefined ? [] : `${name} ~ ${source}`)),
    ...(tags ? [`tag is ${tags.join(' or ')}`] : []),
  ].join(' && ');
}

function Targets({ request, patterns = [], site }: Purge) {
  return (
    <>
      {request.all && <strong>Everything</strong>}
      {LISTS.flatMap(([list, noun]) =>
        (request[list] ?? []).map((item, index) => (
          <div key={`${list} ${index}`}>
            <span className="note">{noun}</span> <span className="url">{item}</span>
          </div>
        )),
      )}
      {patterns.map((pattern, index) => (
        <div key={index}>
          <span className="note">pattern</span> <span className="url">{describe(pattern)}</span>
        </div>
      ))}
      {site !== undefined && <small>only on the site {site}</small>}
      {request.soft && <small>soft: made stale</small>}
    </>
  );
}

function Acknowledgements({ acknowledged, pending }: Purge) {
  return (
    <ul className="chips">
      {acknowledged.map((id) => (
        <li key={id} className="chip good">
          <Icon name="good" />
          {id}
          <span className="unseen"> applied</span>
        </li>
      ))}
      {pending.map((id) => (
        <li key={id} className="chip warn">
          {id} pending
        </li>
      ))}
    </ul>
  );
}

const COLUMNS: readonly Column<Purge>[] = [
  {
    title: 'When',
    cell: ({ atMs }) => (
      <>
        {formatClock(atMs)}
        <small>{new Date(atMs).toLocaleDateString('en', { dateStyle: 'medium' })}</small>
      </>
    ),
  },
  { title: 'What', kind: 'wide', cell: (purge) => <Targets {...purge} /> },
  {
    title: 'State',
    cell: ({ complete }) => (
      <span className={`badge ${complete ? 'good' : 'warn'}`}>
        {complete ? 'complete' : 'waiting'}
      </span>
    ),
  },
  {
    title: 'Removed',
    meaning: 'copies',
    kind: 'number',
    cell: ({ removed, uncounted }) =>
      removed === undefined ? NO_VALUE : `${uncounted ? 'at least ' : ''}${formatCount(removed)}`,
  },
  { title: 'Acknowledged by', cell: (purge) => <Acknowledgements {...purge} /> },
  {
    title: 'Trace',
    cell: ({ traceId }) =>
      traceId ? <a href={linkTo('/traces', { id: traceId })}>Open</a> : NO_VALUE,
  },
];

export function PurgeTable({ purges }: PurgeHistory) {
  return purges.length === 0 ? (
    <Empty title="Nothing has been purged">
      Purge above, or with <code>covey purge URL</code>.
    </Empty>
  ) : (
    <Table label="Purges" columns={COLUMNS} rows={purges} keyOf={({ sequence }) => sequence} />
  );
}
