import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { CacheGuard, isRunning, LiveEnvironment, tracedTransport } from '@covey/cluster';
import {
  addressMatcher,
  type ClusterSettings,
  type HandlerSettings,
  type RunningApp,
} from '@covey/config';
import { HTTP_CODEC } from '@covey/copies';
import { prepareMember, startMember } from '@covey/member';
import { NodeRole } from '@covey/pipeline';
import { openSource } from '@covey/sources';
import { openDisk, wholeProcessCapacity } from '@covey/store';
import { tracedDiskReads } from './disk-spans.ts';

const HAND_OVER_MS = 10_000;
const ANNOUNCE_MS = 1500;
/** The dispatchers hear of a drain when this node does, and may have requests on the way. */
const LAST_REQUESTS_MS = 300;

/** A request-handler node: a member that holds a share of the cache, and hands it over when it drains. */
export async function startHandler(
  settings: HandlerSettings,
): Promise<RunningApp<HandlerSettings>> {
  const { id, memoryBytes } = settings;
  const prepared = await prepareMember('handler', settings);
  const { log, tracer, hooks, peers } = prepared;
  const { disk: path, diskBytes: sizeBytes } = settings;
  const opened =
    path === undefined || sizeBytes === undefined
      ? undefined
      : await openDisk({ path, sizeBytes, memoryBytes }, HTTP_CODEC, log);
  const disk = opened?.disk;
  const environment = new LiveEnvironment(tracedTransport(peers, tracer), tracedDiskReads(tracer));
  let guard: CacheGuard | undefined;
  let handingOver: Promise<void> | undefined;
  let state = 'joining';
  const role = new NodeRole({
    id,
    capacity: wholeProcessCapacity(memoryBytes),
    environment,
    disk,
    log,
    tracer,
    openSource,
    hooks,
    checkCache: () => guard?.check() ?? 'use',
    redirectAbove: settings.redirectAbove,
  });
  const { space } = role.cache;

  const member = await startMember(prepared, {
    role,
    listed: { role: 'node', memoryBytes, diskBytes: disk && sizeBytes, weight: settings.weight },
    // Without a secret anyone knows the relay token, but then the whole cluster is on this machine.
    relaysFrom: settings.clusterSecret === undefined ? dispatcherAddresses(settings) : () => true,
    serve: (from, message) =>
      message.type === 'ping'
        ? { type: 'load', busy: environment.load(), hasNotJoined: space.map.epoch === 0 }
        : role.serve(from, message),
    read: ({ outcomes, esi }) => ({
      ...role.read(),
      ...opened?.read(),
      diskUp: path === undefined ? undefined : Number(opened !== undefined),
      outcomes,
      esiPages: esi.pages,
      esiFragments: esi.fragments,
    }),
    unready: () => (state === 'up' ? undefined : state),
    status: () => ({ usedBytes: space.usedBytes, diskUsedBytes: disk?.usedBytes }),
    resumes:
      disk?.position === undefined
        ? undefined
        : { position: disk.position, lastSeen: disk.lastSeen, awayMs: disk.idleMs },
    onJoin: (membership) => (guard = new CacheGuard(membership)),
    onCurrent: () => space.disk?.onCaughtUp(),
    onView(view) {
      state = view.nodes.find((node) => node.id === id)?.state ?? 'joining';
      peers.usePeers(
        [...view.nodes, ...view.dispatchers].filter((peer) => peer.id !== id && isRunning(peer)),
      );
      role.use({ ...view, settings: withRoot(view.settings, settings.root) });

      if (state !== 'draining') handingOver = undefined;
      else
        handingOver ??= space
          .handOver(HAND_OVER_MS)
          .then((copies) => log.info({ copies }, 'the copies are handed over'));
    },
    tick() {
      guard?.tick();
      role.tick();
    },
    close: () => opened?.close(),
  });

  return {
    url: member.url,
    reload: (next) => member.reload(next),
    async close(how) {
      if (how === 'drain')
        await member.membership.drain(ANNOUNCE_MS).then(() => sleep(LAST_REQUESTS_MS));
      await member.close(handingOver);
    },
  };
}

/** This machine's own addresses, from which its programs connect. */
function dispatcherAddresses({ host }: HandlerSettings): (address: string) => boolean {
  const own = Object.values(networkInterfaces()).flatMap((each = []) =>
    each.map(({ address }) => address),
  );
  return addressMatcher(isIP(host) ? [...own, host] : own);
}

function withRoot(settings: ClusterSettings, root: string | undefined): ClusterSettings {
  if (root === undefined) return settings;
  const sites = settings.sites.map((site) => {
    if (site.source.kind !== 'folder') return site;
    const { otherwise: origin } = site.source;
    const php = origin?.php && { otherwise: { ...origin, php: { ...origin.php, root } } };
    return { ...site, source: { ...site.source, root, ...php } };
  });
  return { ...settings, sites };
}
