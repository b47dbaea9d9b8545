import { formatClock, formatMs, formatSize, NO_VALUE } from '../format.ts';
import { Outcome } from '../parts/outcome.tsx';
import type { Column } from '../parts/table.tsx';
import { linkTo } from '../shell/route.ts';
import type { Line } from './use-tail.ts';

const SHOWN_TRACE_DIGITS = 8;

export const lineColumns: readonly Column<Line>[] = [
  {
    title: 'When',
    meaning: 'and where',
    cell: ({ atMs, member }) => (
      <>
        {formatClock(atMs)}
        <small>{member}</small>
      </>
    ),
  },
  {
    title: 'Request',
    meaning: 'with its site, host and client',
    kind: 'wide',
    cell: ({ method, target, site, host, client }) => (
      <>
        <span className="url">
          {method} {target}
        </span>
        <small className="wraps">
          {[site, host, `from ${client}`].filter(Boolean).join(' · ')}
        </small>
      </>
    ),
  },
  {
    title: 'Status',
    kind: 'number',
    cell: ({ status }) =>
      status < 400 ? (
        status
      ) : (
        <span className={`badge ${status < 500 ? 'warn' : 'bad'}`}>{status}</span>
      ),
  },
  {
    title: 'Outcome',
    meaning: 'with its reason or rule',
    cell: ({ outcome, cacheStatus, rule, why }) => (
      <>
        <span title={cacheStatus}>
          <Outcome outcome={outcome} />
        </span>
        {(why ?? rule) && <small className="wraps">{why ?? rule}</small>}
      </>
    ),
  },
  {
    title: 'Size',
    meaning: 'of the body',
    kind: 'number',
    cell: ({ sizeBytes }) => formatSize(sizeBytes),
  },
  {
    title: 'Waited',
    meaning: 'to first byte',
    kind: 'number',
    cell: ({ waitedMs }) => formatMs(waitedMs),
  },
  {
    title: 'Took',
    meaning: 'to last byte',
    kind: 'number',
    cell: ({ totalMs }) => formatMs(totalMs),
  },
  {
    title: 'Trace',
    meaning: 'if sampled',
    cell: ({ traceId }) =>
      traceId ? (
        <a className="url" href={linkTo('/traces', { id: traceId })} title={traceId}>
          {traceId.slice(0, SHOWN_TRACE_DIGITS)}
        </a>
      ) : (
        NO_VALUE
      ),
  },
];
