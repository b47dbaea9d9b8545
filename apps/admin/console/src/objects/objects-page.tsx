import type { ClusterSettings } from '@covey/config';
import { useReport } from '../api/use-report.ts';
import { Panel } from '../parts/panel.tsx';
import { Segments } from '../parts/segments.tsx';
import { UrlForm } from '../parts/url-form.tsx';
import { goTo, useRoute } from '../shell/route.ts';
import { HomeMap } from './home-map.tsx';
import { HottestObjects } from './hottest.tsx';
import { UrlInspection } from './inspection.tsx';
import { NodeTable } from './node-table.tsx';
import { SitesContext } from './object-link.tsx';

const VIEWS = [
  { value: 'hottest', title: 'Hottest' },
  { value: 'lot', title: 'LOT' },
  { value: 'got', title: 'GOT' },
  { value: 'homes', title: 'Home map' },
];

export function ObjectsPage() {
  const { query } = useRoute();
  const sites = useReport<ClusterSettings>('/settings', 10_000).data?.sites ?? [];
  const url = query.get('url') ?? '';
  const view = VIEWS.find(({ value }) => value === query.get('view'))?.value ?? 'hottest';
  const change = (changes: Record<string, string>) =>
    goTo('/objects', { ...Object.fromEntries(query), ...changes });
  return (
    <SitesContext value={sites}>
      <Panel
        title="Look up a URL"
        note="Its home, who holds it and how fresh it is, or why it is not cached."
      >
        <UrlForm action="Look up" initial={url} onSubmit={(url) => change({ url })} />
        {url && <UrlInspection key={url} url={url} />}
      </Panel>
      <Segments label="View" options={VIEWS} value={view} onChange={(view) => change({ view })} />
      {view === 'hottest' && <HottestObjects />}
      {(view === 'lot' || view === 'got') && <NodeTable table={view} />}
      {view === 'homes' && <HomeMap />}
    </SitesContext>
  );
}
