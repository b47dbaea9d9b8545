import { formatCount, formatSize } from '../format.ts';
import type { Column } from '../parts/table.tsx';
import { linkTo } from '../shell/route.ts';
import { formatMeanWait, totalOf, type Site } from './figures.ts';

const figure = (title: string, meaning: string, cell: Column<Site>['cell']): Column<Site> => ({
  title,
  meaning,
  kind: 'number',
  cell,
});

export const siteColumns: readonly Column<Site>[] = [
  {
    title: 'Site',
    meaning: 'opens its tail',
    kind: 'name',
    cell: ({ name }) => (
      <a href={linkTo('/tail', { site: name })}>
        <strong>{name}</strong>
      </a>
    ),
  },
  figure('Requests', 'from clients', ({ responses }) => formatCount(totalOf(responses))),
  figure('Errors', 'with a 5xx', ({ responses }) => formatCount(responses['5xx'] ?? 0)),
  figure('Limited', 'by rate', ({ rateLimited }) => formatCount(rateLimited)),
  figure('Refused', 'by authorize', ({ authorizations: { refused = 0, failed = 0 } }) => (
    <>
      {formatCount(refused)}
      {failed > 0 && <small>{formatCount(failed)} unanswered</small>}
    </>
  )),
  figure('Shed', 'under overload', ({ shed }) => formatCount(shed)),
  figure('Sent', 'to clients', ({ responseBytes }) => formatSize(responseBytes)),
  figure('Fetched', 'from the source', ({ sourceBytes }) => formatSize(sourceBytes)),
  figure('Source requests', 'and failures', ({ sourceRequests, sourceFailures }) => (
    <>
      {formatCount(sourceRequests)}
      {sourceFailures > 0 && <small>{formatCount(sourceFailures)} failed</small>}
    </>
  )),
  figure('Source latency', 'mean, to first byte', ({ sourceSeconds, sourceRequests }) =>
    formatMeanWait(sourceSeconds, sourceRequests),
  ),
  figure('Evictions', 'to make room', ({ evictions }) => formatCount(evictions)),
];
