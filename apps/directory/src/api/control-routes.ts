import {
  clusterStatusSchema,
  purgeResultSchema,
  sequenceOf,
  sitePurgeSchema,
  type ClusterStatus,
} from '@covey/cluster';
import { ApiError } from '../api-error.ts';
import { nodeNamed, recordOf, withDrain, without } from '../members.ts';
import type { Parts } from '../parts.ts';
import type { State } from '../store/store.ts';
import { route, type Call, type Route } from './route.ts';
import { checkSiteName } from './site-name.ts';

async function statusOf({ store, ledger, certifier, keepsState }: Parts): Promise<ClusterStatus> {
  // With the store down, the last known members are still worth showing.
  const pulses = await store.pulses().catch(() => undefined);
  const status: ClusterStatus = {
    nodes: [],
    dispatchers: [],
    services: [],
    keepsState,
    certificates: certifier?.status(),
  };
  for (const { member, process, state, exited } of ledger.state.members) {
    const { id, url, metricsUrl } = member;
    const { usedBytes = 0, diskUsedBytes = 0, applied = 0 } = pulses?.get(id) ?? {};
    const purgeLag = Math.max(0, sequenceOf(ledger.state.position) - Math.max(applied, 0));
    if (member.role === 'node')
      status.nodes.push({
        id,
        url,
        metricsUrl,
        state,
        pid: process.pid,
        memoryBytes: member.memoryBytes,
        usedBytes,
        diskBytes: member.diskBytes ?? 0,
        diskUsedBytes,
        purgeLag,
      });
    else if (member.role === 'dispatcher' && state !== 'down' && state !== 'joining')
      status.dispatchers.push({ id, url, metricsUrl, pid: process.pid });
    else if (member.role === 'service' && !exited)
      status.services!.push({
        id,
        url,
        pid: process.pid,
        state,
        memoryBytes: member.memoryBytes,
        usedBytes,
        purgeLag,
      });
  }
  return status;
}

const changing =
  (edit: (state: State, id: string) => State) =>
  async (parts: Parts, _: unknown, { id }: Call) => {
    await parts.ledger.change((state) => edit(state, id));
    return statusOf(parts);
  };

/** What lists and changes the cluster. */
export const controlRoutes: readonly Route[] = [
  route({
    method: 'get',
    path: '/cluster',
    summary: 'List the nodes, dispatchers and services.',
    output: clusterStatusSchema,
    run: statusOf,
  }),
  route({
    method: 'post',
    path: '/purge',
    summary: 'Purge on every member, and say within 3 s which have not applied it.',
    input: sitePurgeSchema,
    output: purgeResultSchema,
    run({ purgeLog, ledger }, request, { trace }) {
      if (request.site !== undefined) checkSiteName(ledger.state, request.site);
      return purgeLog.purge({ request, trace, count: 1 });
    },
  }),
  route({
    method: 'post',
    path: '/nodes/{id}/drain',
    summary: 'Take a node out of traffic, and have it transfer its cached objects.',
    output: clusterStatusSchema,
    run: changing((state, id) => {
      const record = nodeNamed(state, id);
      const others = state.members.filter(
        (each) => each !== record && each.member.role === 'node' && each.state === 'up',
      );
      if (others.length === 0)
        throw new ApiError(409, `${id} is the last node that is up; add or resume another first`);
      return withDrain(state, record, true);
    }),
  }),
  route({
    method: 'post',
    path: '/nodes/{id}/resume',
    summary: 'Put a drained node back into traffic.',
    output: clusterStatusSchema,
    run: changing((state, id) => withDrain(state, nodeNamed(state, id), false)),
  }),
  route({
    method: 'delete',
    path: '/nodes/{id}',
    summary: 'Forget a member whose machine is gone, so that purges stop waiting for it.',
    output: clusterStatusSchema,
    run: changing((state, id) => {
      if (
        !state.awaited.includes(id) &&
        (recordOf(state, id) ?? nodeNamed(state, id)).state !== 'down'
      ) {
        throw new ApiError(409, `${id} is running; stop it first`);
      }
      return without(state, id);
    }),
  }),
];
