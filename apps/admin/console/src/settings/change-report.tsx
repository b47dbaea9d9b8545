import type { ChangeReport } from '@covey/cluster';
import { NO_VALUE } from '../format.ts';
import { Notice } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';

type Difference = ChangeReport['differences'][number];

const MAX_ROWS = 100;

export const nameOf = ({ site, setting }: Difference): string =>
  site ? `${site}: ${setting}` : setting;

const COLUMNS: readonly Column<Difference>[] = [
  { title: 'Setting', kind: 'name', cell: nameOf },
  {
    title: 'Now and afterwards',
    kind: 'text',
    cell: ({ before = NO_VALUE, after = NO_VALUE }) => (
      <>
        <div>Now: {before}</div>
        <div>Afterwards: {after}</div>
      </>
    ),
  },
];

/** What a change would do. */
export function ChangePreview({
  report: { differences, effects, warnings },
}: {
  report: ChangeReport;
}) {
  if (differences.length === 0)
    return <p className="note">Nothing differs from the settings in force.</p>;
  return (
    <>
      <Table label="Differences" columns={COLUMNS} rows={differences.slice(0, MAX_ROWS)} />
      <p className="note">
        {differences.length > MAX_ROWS &&
          `${differences.length - MAX_ROWS} more differences are not shown. `}
        {effects.join(' ')}
      </p>
      {warnings.map((warning) => (
        <Notice key={warning} tone="warn" title="An origin does not answer">
          {warning}
        </Notice>
      ))}
    </>
  );
}
