import { useEffect, useState } from 'react';
import { withQuery } from '../api/call.ts';
import { useReport } from '../api/use-report.ts';
import { formatCount } from '../format.ts';
import { Empty, Loaded } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';

const PAGE_ROWS = 25;
/** Each reading has the node go through its whole table, so they are kept few. */
const REFRESH_MS = 5000;
const TYPING_PAUSE_MS = 200;

interface Props<Row> {
  readonly label: string;
  readonly path: string;
  readonly search: string;
  readonly columns: readonly Column<Row>[];
}

export function PagedRows<Row>({ label, path, search: typed, columns }: Props<Row>) {
  const [{ search, offset }, setQuery] = useState({ search: typed, offset: 0 });
  const report = useReport<{ total: number; rows: Row[] }>(
    withQuery(path, { search, offset: String(offset), limit: String(PAGE_ROWS) }),
    REFRESH_MS,
  );
  useEffect(() => {
    if (typed === search) return;
    const timer = setTimeout(() => setQuery({ search: typed, offset: 0 }), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [typed, search]);

  const total = report.data?.total ?? 0;
  // A purge can take away the page that is open.
  if (offset > 0 && offset >= total) setQuery({ search, offset: 0 });

  const turn = (title: string, to: number) => {
    const possible = to >= 0 && to < total;
    return (
      <button
        aria-disabled={!possible}
        onClick={() => possible && setQuery({ search, offset: to })}
      >
        {title}
      </button>
    );
  };

  return (
    <Loaded report={report} what="the table">
      {({ rows }) =>
        total === 0 ? (
          <Empty title={search ? 'No URL here contains that' : 'This table is empty'}>
            {search ? 'Try less of it, or another node.' : 'Visit the site, or try another node.'}
          </Empty>
        ) : (
          <>
            <Table label={label} columns={columns} rows={rows} />
            <div className="row">
              <p className="note grow" role="status">
                {formatCount(offset + 1)}–{formatCount(Math.min(offset + PAGE_ROWS, total))} of{' '}
                {formatCount(total)}
              </p>
              {turn('Previous', offset - PAGE_ROWS)}
              {turn('Next', offset + PAGE_ROWS)}
            </div>
          </>
        )
      }
    </Loaded>
  );
}
