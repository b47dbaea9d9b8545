import type { Hottest } from '@covey/cluster';
import { useReport } from '../api/use-report.ts';
import { formatCount } from '../format.ts';
import { Meter } from '../parts/marks.tsx';
import { Panel } from '../parts/panel.tsx';
import { Empty, Loaded, Unreachable } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';
import { freshness, globalCount, holders, home, size, url } from './columns.tsx';

const heat = (highest: number): Column<{ globalCount: number }> => ({
  ...globalCount,
  cell: (row) => <Meter share={row.globalCount / highest}>{formatCount(row.globalCount)}</Meter>,
});

export function HottestObjects() {
  return (
    <Panel
      title="Hottest objects"
      note="The most requested objects in the memory of any node or dispatcher. The global count, which the command line calls AGAC, is halved from time to time."
    >
      <Loaded report={useReport<Hottest>('/hottest', 3000)} what="the hottest objects">
        {({ rows, unreachable }) => (
          <>
            <Unreachable nodes={unreachable} />
            {rows[0] ? (
              <Table<Hottest['rows'][number]>
                label="Hottest objects"
                columns={[url, heat(rows[0].globalCount), size, home, holders, freshness]}
                rows={rows}
                keyOf={(row) => `${row.scope} ${row.url}`}
              />
            ) : (
              <Empty title="Nothing is cached yet">
                Visit the site, or fill the cache with <code>covey warm FILE</code>.
              </Empty>
            )}
          </>
        )}
      </Loaded>
    </Panel>
  );
}
