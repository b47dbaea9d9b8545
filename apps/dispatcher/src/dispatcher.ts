import { LiveEnvironment, type Membership } from '@covey/cluster';
import type { DispatcherSettings, RunningApp } from '@covey/config';
import { prepareMember, startMember } from '@covey/member';
import { DispatcherRole } from '@covey/pipeline';
import { openSource } from '@covey/sources';
import { wholeProcessCapacity } from '@covey/store';
import { Dispatch } from './dispatch.ts';
import { Health } from './health.ts';
import { NodePool } from './node-pool.ts';
import { NodeRelay } from './node-relay.ts';

/** A member that answers from its front cache, or relays to the nodes that the directory lists. */
export async function startDispatcher(
  settings: DispatcherSettings,
): Promise<RunningApp<DispatcherSettings>> {
  const { id, frontMemoryBytes, directPass = false } = settings;
  const prepared = await prepareMember('dispatcher', settings);
  const { log, tracer, hooks, tls, peers } = prepared;
  const pool = new NodePool(tls !== undefined);
  const health = new Health(pool, peers);
  const relay = new NodeRelay(tls);
  const dispatch = new Dispatch(pool, health, relay);
  let membership: Membership | undefined;
  let isClosing = false;
  const role = new DispatcherRole({
    id,
    capacity: wholeProcessCapacity(frontMemoryBytes, { onlyRelays: true }),
    environment: new LiveEnvironment(peers),
    relay: dispatch.fetch.bind(dispatch),
    leaseEndsAtMs: () => membership?.leaseEndsAtMs ?? -Infinity,
    ...{ directPass, openSource, log, tracer, hooks },
  });

  const member = await startMember(prepared, {
    role,
    listed: { role: 'dispatcher', memoryBytes: frontMemoryBytes },
    serve: (from, message) => role.serve(from, message),
    read: ({ outcomes: { front, miss, bypass } }) => ({
      ...role.read(),
      outcomes: { front, ...(directPass && { miss, bypass }) },
      retries: dispatch.failures,
    }),
    unready: () => (isClosing ? 'stopping' : pool.isEmpty ? 'no node is up' : undefined),
    status: () => ({ usedBytes: role.cache.space.usedBytes }),
    onJoin: (joined) => (membership = joined),
    onView(view) {
      peers.usePeers([...view.nodes, ...view.dispatchers.filter((each) => each.id !== id)]);
      role.use(view);
      pool.use(view);
    },
    tick() {
      role.tick();
      health.tick();
    },
    close: () => relay.close(),
  });

  return {
    url: member.url,
    reload: (next) => member.reload(next),
    close() {
      isClosing = true;
      return member.close();
    },
  };
}
