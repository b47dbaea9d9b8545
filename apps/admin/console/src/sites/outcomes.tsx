import { hasDisks, useCluster } from '../api/cluster.ts';
import { formatCount, formatShare } from '../format.ts';
import { OUTCOMES } from '../overview/rates.ts';
import { Meter } from '../parts/marks.tsx';
import { Panel } from '../parts/panel.tsx';
import { Table, type Column } from '../parts/table.tsx';
import { totalOf, type Site } from './figures.ts';

const columnOf = ({ name, title }: { name: string; title: string }): Column<Site> => ({
  title,
  kind: 'number',
  cell({ outcomes }) {
    const count = outcomes[name] ?? 0;
    const share = count && count / totalOf(outcomes);
    return (
      <Meter share={share} hue={name === 'stale' ? 'warn' : name}>
        {formatCount(count)} <small>{formatShare(share)}</small>
      </Meter>
    );
  },
});

export function OutcomesPanel({ sites }: { sites: readonly Site[] }) {
  const showsDisk = hasDisks(useCluster()) || sites.some(({ outcomes }) => outcomes.disk);
  const shown = OUTCOMES.filter(({ name }) => name !== 'disk' || showsDisk);
  return (
    <Panel title="Outcomes" note="Where each site’s answers came from.">
      <Table
        label="Outcomes by site"
        columns={[
          { title: 'Site', kind: 'name', cell: ({ name }) => name },
          ...shown.map(columnOf),
        ]}
        rows={sites}
        keyOf={({ name }) => name}
      />
      <p className="legend note">
        {shown.map(({ title, meaning }) => (
          <span key={title}>
            <strong>{title}</strong> {meaning.toLowerCase()}
          </span>
        ))}
      </p>
    </Panel>
  );
}
