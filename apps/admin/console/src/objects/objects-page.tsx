import type { ClusterSettings } from '@covey/config';
import { useReport } from '../api/use-report.ts';

import { Segments } from '../parts/segments.tsx';

import { goTo, useRoute } from '../shell/route.ts';
import { HomeMap } from './home-map.tsx';
import { HottestObjects } from './hottest.tsx';
import { LookUp } from './look-up.tsx';
import { NodeTable } from './node-table.tsx';
import { SitesContext } from './object-link.tsx';

const VIEWS = [
  { value: 'hottest', title: 'Hottest' },
  { value: 'lot', title: 'Copies on a node (LOT)' },
  { value: 'got', title: 'Holders at a home (GOT)' },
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
      <LookUp url={url} onUrl={(url) => change({ url })} />
      <Segments label="View" options={VIEWS} value={view} onChange={(view) => change({ view })} />
      {view === 'hottest' && <HottestObjects />}
      {(view === 'lot' || view === 'got') && <NodeTable table={view} />}
      {view === 'homes' && <HomeMap />}
    </SitesContext>
  );
}
