import type { Trace, TraceSpan } from '@covey/cluster';
import { useReport } from '../api/use-report.ts';
import { formatClock, formatMs, NO_VALUE } from '../format.ts';
import { Chips } from '../parts/marks.tsx';
import { Outcome } from '../parts/outcome.tsx';
import { Panel } from '../parts/panel.tsx';
import { Empty, Loaded } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';
import { linkTo } from '../shell/route.ts';
import { textOf } from './spans.ts';

const columnsFor = (shownId: string | null): Column<TraceSpan>[] => [
  { title: 'When', cell: ({ startMs }) => formatClock(startMs) },
  {
    title: 'Request',
    kind: 'wide',
    cell: (span) => (
      <a
        className="url"
        href={linkTo('/traces', { id: span.traceId })}
        aria-current={span.traceId === shownId}
        onClick={() => scrollTo(0, 0)}
      >
        {textOf(span, 'http.request.method') || span.name}{' '}
        {span.name.includes('/') ? '' : textOf(span, 'url.path')}
      </a>
    ),
  },
  { title: 'Entered at', cell: ({ member }) => <Chips names={[member]} /> },
  {
    title: 'Outcome',
    cell: (span) =>
      span.failed ? (
        <span className="key bad">failed</span>
      ) : (
        <Outcome outcome={textOf(span, 'covey.cache.outcome')} />
      ),
  },
  {
    title: 'Status',
    kind: 'number',
    cell: (span) => textOf(span, 'http.response.status_code') || NO_VALUE,
  },
  { title: 'Took', kind: 'number', cell: ({ durationMs }) => formatMs(durationMs) },
];

export function RecentTraces({ shownId }: { shownId: string | null }) {
  return (
    <Panel
      title="Recent traces"
      note="A sample of real requests, the newest first. It needs no collector."
    >
      <Loaded report={useReport<Trace>('/traces', 3000)} what="recent traces">
        {({ spans }) =>
          spans.length === 0 ? (
            <Empty title="No request has been sampled yet">
              Trace a URL above, or set <code>OTEL_TRACES_SAMPLER=always_on</code> to sample them
              all.
            </Empty>
          ) : (
            <Table
              label="Recent traces"
              columns={columnsFor(shownId)}
              rows={spans}
              keyOf={({ spanId }) => spanId}
            />
          )
        }
      </Loaded>
    </Panel>
  );
}
