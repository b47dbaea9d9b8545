import type { PassReasonRow, PassReasons } from '@covey/cluster';
import { useReport } from '../api/use-report.ts';
import { Chips } from '../parts/marks.tsx';
import { Panel } from '../parts/panel.tsx';
import { Empty, Loaded, sentence } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';
import { linkTo } from '../shell/route.ts';

/** As many as the API gives. */
const MAX_EXAMPLES = 20;

const COLUMNS: readonly Column<PassReasonRow>[] = [
  { title: 'Site', kind: 'name', cell: ({ site }) => site },
  { title: 'Requests', kind: 'number', cell: ({ requests }) => requests.toLocaleString('en') },
  {
    title: 'Reason',
    kind: 'wide',
    cell: ({ site, reason, why, example, examples = [example] }) => (
      <>
        {sentence(why)} {reason && <a href={linkTo('/tail', { site, reason })}>Follow them</a>}
        <ul className="examples">
          {examples.map((url) => (
            <li key={url} className="url">
              <a href={linkTo('/objects', { url })}>{url}</a>
            </li>
          ))}
          {examples.length >= MAX_EXAMPLES && <li className="note">and perhaps more</li>}
        </ul>
      </>
    ),
  },
  {
    title: 'Cookies',
    meaning: 'the commonest first',
    cell: ({ cookies }) => <Chips names={cookies.map(({ name }) => name)} />,
  },
  { title: 'To mend it', kind: 'wide', cell: ({ advice }) => advice && sentence(advice) },
];

export function PassReasonsPanel() {
  const report = useReport<PassReasons>('/pass-reasons');
  return (
    <Panel
      title="Why requests are not cached"
      note="The commonest reasons of the last 5 to 10 minutes."
    >
      <Loaded report={report} what="the reasons">
        {({ rows }) =>
          rows.length > 0 ? (
            <Table label="Reasons" columns={COLUMNS} rows={rows} />
          ) : (
            <Empty title="Nothing went past the cache">A request that does is counted here.</Empty>
          )
        }
      </Loaded>
    </Panel>
  );
}
