import { formatCount, formatMs, NO_VALUE } from '../format.ts';
import { Panel } from '../parts/panel.tsx';
import { Empty } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';
import { formatMeanWait, type Site } from './figures.ts';

type Origin = Site['origins'][number] & { readonly site: string };

const STATES: Record<Origin['state'], { hue: string; meaning: string }> = {
  healthy: { hue: 'good', meaning: 'passes its health checks' },
  recovering: { hue: 'warn', meaning: 'was sick, and is coming back' },
  sick: { hue: 'bad', meaning: 'gets no requests from the members named' },
  unchecked: { hue: 'bypass', meaning: 'has no health check' },
};

const placeOf = ({ site, pool, weight, backup, addresses }: Origin): string =>
  [
    site,
    pool && `pool ${pool}`,
    weight && `weight ${weight}`,
    backup && 'backup',
    addresses && `${addresses} addresses`,
  ]
    .filter(Boolean)
    .join(', ');

const COLUMNS: readonly Column<Origin>[] = [
  {
    title: 'Origin',
    meaning: 'and its site and pool',
    kind: 'name',
    cell: (row) => (
      <>
        <strong>{row.origin}</strong>
        <small>{placeOf(row)}</small>
      </>
    ),
  },
  {
    title: 'State',
    meaning: 'the worst seen',
    cell: ({ state, sickOn, addresses, sickAddresses = 0 }) => (
      <>
        <span className={`badge ${STATES[state].hue}`}>{state}</span>
        {sickOn.length > 0 && <small className="wraps">on {sickOn.join(', ')}</small>}
        {sickAddresses > 0 && (
          <small className="wraps">
            {sickAddresses} of {addresses} addresses sick
          </small>
        )}
      </>
    ),
  },
  {
    title: 'Requests',
    meaning: 'sent to it',
    kind: 'number',
    cell: ({ requests }) => formatCount(requests),
  },
  {
    title: 'Failures',
    meaning: '5xx or no answer',
    kind: 'number',
    cell: ({ failures }) => formatCount(failures),
  },
  {
    title: 'Latency',
    meaning: 'mean, to first byte',
    kind: 'number',
    cell: ({ waitedSeconds, requests }) => formatMeanWait(waitedSeconds, requests),
  },
  {
    title: 'Health check',
    meaning: 'the last one took',
    kind: 'number',
    cell: ({ probeMs }) => (probeMs === undefined ? NO_VALUE : formatMs(probeMs)),
  },
  {
    title: 'Last error',
    meaning: 'within 5 minutes',
    kind: 'text',
    cell: ({ lastError }) => lastError ?? NO_VALUE,
  },
];

export function OriginsPanel({ sites }: { sites: readonly Site[] }) {
  const rows = sites.flatMap(({ name, origins }) =>
    origins.map((each) => ({ ...each, site: name })),
  );
  return (
    <Panel title="Origins" note="Each member judges an origin’s health for itself.">
      {rows.length === 0 ? (
        <Empty title="No origin to show">
          A site whose source is an HTTP server or PHP has its origins here.
        </Empty>
      ) : (
        <>
          <Table label="Origins" columns={COLUMNS} rows={rows} />
          <p className="legend note">
            {Object.entries(STATES).map(([state, { meaning }]) => (
              <span key={state}>
                <strong>{state}</strong> {meaning}
              </span>
            ))}
          </p>
        </>
      )}
    </Panel>
  );
}
