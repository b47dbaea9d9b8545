import type { ChangeReport, Choices } from '@covey/cluster';
import type { ClusterSettings } from '@covey/config';
import { useState } from 'react';
import { call } from '../api/call.ts';
import { useCluster } from '../api/cluster.ts';
import { useAction } from '../api/use-action.ts';
import { useReport } from '../api/use-report.ts';
import { Form } from '../parts/form.tsx';
import { Panel } from '../parts/panel.tsx';
import { Failed, Loaded, Notice } from '../parts/states.tsx';
import { ChangePreview } from './change-report.tsx';
import { ChoiceList, DISPATCH_MEANINGS, POLICY_MEANINGS } from './choice-list.tsx';
import { HistoryPanel } from './history-panel.tsx';
import { OtherSettings } from './other-settings.tsx';
import { mistakeIn, Partitions, type Partition } from './partitions.tsx';

/** Only what was touched is sent, so that another operator's change to the rest stands. */
interface Draft {
  readonly policy?: string;
  readonly dispatch?: string;
  readonly partitions?: readonly Partition[];
}

export function SettingsPage() {
  const report = useReport<ClusterSettings>('/settings');
  const choices = useReport<Choices>('/settings/choices').data;
  const action = useAction<ClusterSettings>();
  const [draft, setDraft] = useState<Draft>({});
  const edit = (change: Draft) => setDraft({ ...draft, ...change });
  const edited = Object.keys(draft).length > 0;
  const isReady = edited && !draft.partitions?.some(mistakeIn);
  const { keepsState } = useCluster();
  // A refusal is about one draft, and goes with it.
  const [tried, setTried] = useState<{ draft: Draft; by: 'preview' | 'apply' }>();
  const triedBy = tried?.draft === draft ? tried.by : undefined;

  const preview = useAction<ChangeReport>();
  const look = () =>
    preview.run(() => {
      setTried({ draft, by: 'preview' });
      return call<ChangeReport>('POST', '/settings/preview', draft);
    });

  const apply = () =>
    action.run(async () => {
      setTried({ draft, by: 'apply' });
      const applied = await call<ClusterSettings>('PATCH', '/settings', draft);
      report.refresh(applied);
      setDraft((latest) => (latest === draft ? {} : latest));
      return applied;
    });

  return (
    <Loaded report={report} what="the settings">
      {(settings) => (
        <>
          {keepsState === false && (
            <Notice tone="warn" title="Changes made here are lost when Covey restarts">
              To keep them, write them in the settings file too, or start Covey with{' '}
              <code>--data-dir</code>.
            </Notice>
          )}
          <Form onSubmit={() => isReady && apply()}>
            <div className="halves">
              <Panel title="Policy" note="Which copy a full node gives up.">
                <ChoiceList
                  label="Policy"
                  names={choices?.policies ?? [settings.policy]}
                  meanings={POLICY_MEANINGS}
                  value={draft.policy ?? settings.policy}
                  onChange={(policy) => edit({ policy })}
                />
              </Panel>
              <Panel title="Dispatch" note="How a dispatcher picks the node for a request.">
                <ChoiceList
                  label="Dispatch"
                  names={choices?.dispatches ?? [settings.dispatch]}
                  meanings={DISPATCH_MEANINGS}
                  value={draft.dispatch ?? settings.dispatch}
                  onChange={(dispatch) => edit({ dispatch })}
                />
              </Panel>
            </div>
            <Partitions
              partitions={draft.partitions ?? settings.partitions}
              onChange={(partitions) => edit({ partitions })}
            />
            <div className="row">
              <button className="primary" aria-disabled={!isReady || action.busy}>
                Apply changes
              </button>
              <button type="button" aria-disabled={!isReady} onClick={() => isReady && look()}>
                Preview
              </button>
              <button type="button" aria-disabled={!edited} onClick={() => setDraft({})}>
                Discard
              </button>
              <p className="note grow">
                {edited
                  ? 'Your changes are not applied yet.'
                  : `Changes reach every member without a restart.${keepsState ? ' They last until Covey starts with other flags or another file.' : ''}`}
              </p>
            </div>
            {triedBy === 'preview' && preview.result && (
              <Panel title="What would change">
                <ChangePreview report={preview.result} />
              </Panel>
            )}
            {triedBy === 'preview' && (
              <Failed title="The changes would be refused" failure={preview.failure} />
            )}
            {triedBy === 'apply' && (
              <Failed title="The changes were not applied" failure={action.failure} />
            )}
            {!edited && action.result && <Notice tone="good" title="The changes are in force" />}
          </Form>
          <OtherSettings settings={settings} />
          <HistoryPanel onRolledBack={() => report.refresh()} />
        </>
      )}
    </Loaded>
  );
}
