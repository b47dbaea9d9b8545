import type { InspectedRequest, Inspection } from '@covey/cluster';
import { useReport } from '../api/use-report.ts';
import { formatSeconds, NO_VALUE } from '../format.ts';
import { Chips, Facts } from '../parts/marks.tsx';
import { Loaded, Notice, sentence, Unreachable } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';
import { linkTo } from '../shell/route.ts';
import { freshness, globalCount, localCount, role, size } from './columns.tsx';
import { RequestExplanation } from './explanation.tsx';

type Holder = Inspection['holders'][number];

const keptIn: Column<Holder> = {
  title: 'Kept in',
  cell: ({ tiers = ['memory'] }) => tiers.join(', '),
};

const columnsFor = (holders: readonly Holder[]): Column<Holder>[] => [
  {
    title: 'Holder',
    cell: ({ node, variant }) => (
      <>
        <Chips names={[node]} />
        {variant && <small className="url">{variant}</small>}
      </>
    ),
  },
  ...(holders.some(({ tiers }) => tiers) ? [keptIn] : []),
  role,
  { title: 'Status', kind: 'number', cell: ({ status }) => status },
  size,
  localCount,
  globalCount,
  { title: 'Age', kind: 'number', cell: ({ ageSeconds }) => formatSeconds(ageSeconds) },
  freshness,
  { title: 'Tags', meaning: 'to purge by', cell: ({ tags }) => <Chips names={tags} /> },
];

export function UrlInspection({ request }: { request: InspectedRequest }) {
  const { url } = request;
  return (
    <Loaded report={useReport<Inspection>('/inspect', undefined, request)} what="this URL">
      {({ site, home, holders, notCached, unreachable, explanation }) => (
        <>
          <div className="row">
            <Facts
              facts={{
                URL: <span className="url">{url}</span>,
                Site: site ?? NO_VALUE,
                'Home node': home ?? NO_VALUE,
              }}
            />
            <a className="button" href={linkTo('/traces', { url })}>
              Trace it
            </a>
            <a className="button" href={linkTo('/purge', { url })}>
              Purge it
            </a>
          </div>
          <Unreachable nodes={unreachable} />
          {explanation && (
            <RequestExplanation explanation={explanation} stored={holders[0]?.headers} />
          )}
          {notCached && !explanation && (
            <Notice tone="warn" title="Not cached">
              {sentence(notCached)}
            </Notice>
          )}
          {holders.length > 0 && (
            <Table label="Holders" columns={columnsFor(holders)} rows={holders} />
          )}
        </>
      )}
    </Loaded>
  );
}
