import type { GotPage, LotPage } from '@covey/cluster';
import { useState } from 'react';
import { useCluster } from '../api/cluster.ts';
import { Panel } from '../parts/panel.tsx';
import { Empty } from '../parts/states.tsx';
import { freshness, globalCount, holders, home, localCount, role, size, url } from './columns.tsx';
import { PagedRows } from './paged-rows.tsx';

const TABLES = {
  lot: {
    title: 'Local object table',
    note: 'A node’s LOT lists the copies in its own memory, with their counts and freshness.',
  },
  got: {
    title: 'Global object table',
    note: 'Each URL has one home node. Its GOT lists who holds a copy, so that a miss is answered by a peer and not by the source.',
  },
};

export function NodeTable({ table }: { table: keyof typeof TABLES }) {
  const nodes = useCluster().nodes.filter(({ state }) => state !== 'down');
  const [chosen, setChosen] = useState<string>();
  const [search, setSearch] = useState('');
  const node = (nodes.find(({ id }) => id === chosen) ?? nodes[0])?.id;
  const { title, note } = TABLES[table];
  if (node === undefined)
    return <Empty title="No node is running">Start one, and its tables will be here.</Empty>;
  const path = `/nodes/${encodeURIComponent(node)}/${table}`;
  const shared = { label: title, path, search };
  return (
    <Panel title={title} note={note}>
      <div className="row">
        <label>
          Node
          <select value={node} onChange={(event) => setChosen(event.target.value)}>
            {nodes.map(({ id }) => (
              <option key={id}>{id}</option>
            ))}
          </select>
        </label>
        <label className="grow">
          Search
          <input
            type="search"
            autoCapitalize="none"
            placeholder="Part of a URL"
            value={search}
            onChange={(event) => setSearch(event.target.value)}
          />
        </label>
      </div>
      {table === 'lot' ? (
        <PagedRows<LotPage['rows'][number]>
          key={path}
          {...shared}
          columns={[url, role, home, size, localCount, globalCount, freshness]}
        />
      ) : (
        <PagedRows<GotPage['rows'][number]>
          key={path}
          {...shared}
          columns={[url, holders, globalCount]}
        />
      )}
    </Panel>
  );
}
