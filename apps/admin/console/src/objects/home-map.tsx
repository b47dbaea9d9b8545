import type { HomeShares } from '@covey/cluster';
import { useReport } from '../api/use-report.ts';
import { formatShare } from '../format.ts';
import { Chips, Meter } from '../parts/marks.tsx';
import { Panel } from '../parts/panel.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Table } from '../parts/table.tsx';
import { linkTo } from '../shell/route.ts';

export function HomeMap() {
  return (
    <Panel
      title="Home map"
      note="A URL’s home reads its source and tracks its copies. The longest matching partition names it, or else a hash weighted by memory."
    >
      <Loaded report={useReport<HomeShares>('/home-map')} what="the home map">
        {({ nodes, partitions }) => (
          <>
            <Table
              label="Shares"
              rows={nodes}
              columns={[
                { title: 'Node', cell: ({ id }) => <Chips names={[id]} /> },
                {
                  title: 'Share of the URLs outside partitions',
                  kind: 'wide',
                  cell: ({ share }) => <Meter share={share}>{formatShare(share)}</Meter>,
                },
              ]}
            />
            {partitions.length === 0 ? (
              <Empty title="No partitions">
                To make one node home to a prefix, add one under{' '}
                <a href={linkTo('/settings')}>Settings</a>.
              </Empty>
            ) : (
              <Table
                label="Partitions"
                rows={partitions}
                columns={[
                  { title: 'Home', cell: ({ node }) => <Chips names={[node]} /> },
                  {
                    title: 'Partition',
                    kind: 'wide',
                    cell: ({ prefix }) => <span className="url">{prefix}</span>,
                  },
                ]}
              />
            )}
          </>
        )}
      </Loaded>
    </Panel>
  );
}
