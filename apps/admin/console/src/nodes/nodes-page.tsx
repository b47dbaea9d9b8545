import type { ClusterStatus, MemberTraffic, Traffic } from '@covey/cluster';
import { useState } from 'react';
import { call } from '../api/call.ts';
import { hasDisks, useCluster, type NodeStatus } from '../api/cluster.ts';
import { useAction } from '../api/use-action.ts';
import { useReport } from '../api/use-report.ts';
import { Confirm } from '../parts/confirm.tsx';
import { Panel } from '../parts/panel.tsx';
import { Empty, Failed } from '../parts/states.tsx';
import { Table } from '../parts/table.tsx';
import { dispatcherColumns, nodeColumns, serviceColumns } from './columns.tsx';
import { StateKey } from './node-state.tsx';

export function NodesPage() {
  const cluster = useCluster();
  const { nodes, dispatchers, services = [], refresh } = cluster;
  const members = useReport<Traffic>('/traffic').data?.members;
  const action = useAction<void>();
  const [forgetting, setForgetting] = useState<string>();

  const withTraffic = <Member extends { id: string }>(
    member: Member,
  ): Member & { traffic?: MemberTraffic } => ({
    ...member,
    traffic: members?.find(({ id }) => id === member.id),
  });
  const change = (method: 'POST' | 'DELETE', id: string, suffix = '') =>
    action.run(() =>
      call<ClusterStatus>(method, `/nodes/${encodeURIComponent(id)}${suffix}`).then(refresh),
    );

  /** Each action keeps its own place, so that a second click never undoes the first. */
  function buttonsFor({ id, state }: Pick<NodeStatus, 'id' | 'state'>) {
    const button = (verb: string, isPossible: boolean, act: () => void) => (
      <button
        aria-label={`${verb} ${id}`}
        aria-disabled={action.busy || !isPossible}
        onClick={() => isPossible && act()}
      >
        {verb}
      </button>
    );
    if (state === 'down') return button('Forget', true, () => setForgetting(id));
    if (!nodes.some((node) => node.id === id)) return null;
    return (
      <span className="actions">
        {button('Drain', state !== 'draining', () => change('POST', id, '/drain'))}
        {button('Resume', state === 'draining', () => change('POST', id, '/resume'))}
      </span>
    );
  }

  return (
    <>
      <Failed title="The change failed" failure={action.failure} />
      <Panel
        title="Cache nodes"
        note="Drain a node before you stop it: it leaves traffic and transfers its cached objects."
      >
        {nodes.length === 0 ? (
          <Empty title="No node has joined">
            Start one with <code>covey handler --directory URL</code>.
          </Empty>
        ) : (
          <Table
            label="Nodes"
            columns={[...nodeColumns(hasDisks(cluster)), { title: 'Action', cell: buttonsFor }]}
            rows={nodes.map(withTraffic)}
            keyOf={({ id }) => id}
          />
        )}
        <StateKey />
      </Panel>
      <Panel title="Dispatchers" note="Each picks a node for every request.">
        {dispatchers.length === 0 ? (
          <Empty title="No dispatcher is up">
            Start one with <code>covey dispatcher --directory URL</code>.
          </Empty>
        ) : (
          <Table
            label="Dispatchers"
            columns={dispatcherColumns}
            rows={dispatchers.map(withTraffic)}
          />
        )}
      </Panel>
      {services.length > 0 && (
        <Panel
          title="Services"
          note="Applications that use covey/cache or covey/next. They pool their memory with each other."
        >
          <Table<(typeof services)[number]>
            label="Services"
            columns={[...serviceColumns, { title: 'Action', cell: buttonsFor }]}
            rows={services}
            keyOf={({ id }) => id}
          />
        </Panel>
      )}
      {forgetting !== undefined && (
        <Confirm
          title={`Forget ${forgetting}?`}
          action="Forget it"
          onConfirm={() => change('DELETE', forgetting)}
          onClose={() => setForgetting(undefined)}
        >
          Purges will stop waiting for it. Do this only if it has really stopped: a node that is
          merely cut off could go on serving what you purge.
        </Confirm>
      )}
    </>
  );
}
