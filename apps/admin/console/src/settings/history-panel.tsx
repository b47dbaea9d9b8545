import type { ChangeReport, SettingsHistory } from '@covey/cluster';
import { useState } from 'react';
import { call } from '../api/call.ts';
import { useAction } from '../api/use-action.ts';
import { useReport } from '../api/use-report.ts';
import { formatDate, NO_VALUE } from '../format.ts';
import { Panel } from '../parts/panel.tsx';
import { Failed, Notice } from '../parts/states.tsx';
import { Table, type Column } from '../parts/table.tsx';
import { ChangePreview, nameOf } from './change-report.tsx';

type Version = SettingsHistory['versions'][number];
type Rollback = ChangeReport & { readonly version: number };

const MAX_NAMES = 5;

function summaryOf({ differences = [] }: Version): string {
  const names = [...new Set(differences.map(nameOf))];
  const more = names.length > MAX_NAMES ? ` and ${names.length - MAX_NAMES} more` : '';
  return names.slice(0, MAX_NAMES).join(', ') + more || NO_VALUE;
}

export function HistoryPanel({ onRolledBack }: { onRolledBack: () => void }) {
  const report = useReport<SettingsHistory>('/settings/history');
  const action = useAction<Rollback>();
  const [preview, setPreview] = useState<Rollback>();
  const [isDone, setDone] = useState(false);
  const versions = report.data?.versions ?? [];

  const rollBack = (version: number, dryRun: boolean) =>
    action.run(async () => {
      const result = await call<Rollback>('POST', '/settings/rollback', { version, dryRun });
      setPreview(dryRun ? result : undefined);
      setDone(!dryRun);
      if (!dryRun) for (const refresh of [report.refresh, onRolledBack]) refresh();
      return result;
    });

  const columns: readonly Column<Version>[] = [
    { title: 'Version', kind: 'name', cell: ({ version }) => <strong>{version}</strong> },
    { title: 'When', cell: ({ atMs }) => formatDate(atMs) },
    { title: 'How', cell: ({ how }) => how },
    { title: 'Changed', kind: 'text', cell: summaryOf },
    {
      title: 'Roll back',
      cell: (row) =>
        row === versions[0] ? (
          <span className="badge good">in force</span>
        ) : (
          <button
            aria-label={`Compare with version ${row.version}`}
            onClick={() => rollBack(row.version, true)}
          >
            Compare
          </button>
        ),
    },
  ];

  return (
    <Panel
      title="History"
      note="The last 20 versions. A rollback makes a new one, so it can be undone."
    >
      <Failed title="The history cannot be read" failure={report.failure} />
      <Failed title="Nothing was rolled back" failure={action.failure} />
      {isDone && action.result && (
        <Notice tone="good" title={`Version ${action.result.version} is in force again`} />
      )}
      {preview && (
        <>
          <ChangePreview report={preview} />
          <div className="row">
            <button className="danger" onClick={() => rollBack(preview.version, false)}>
              Roll back to version {preview.version}
            </button>
            <button onClick={() => setPreview(undefined)}>Cancel</button>
          </div>
        </>
      )}
      <Table label="History" columns={columns} rows={versions} keyOf={({ version }) => version} />
    </Panel>
  );
}
