import {
  listenForPeers,
  LiveEnvironment,
  Membership,
  PeerClient,
  relayTokenOf,
  type ClusterView,
} from '@covey/cluster';
import { urlOf, type ClusterSettings, type HandlerSettings, type RunningApp } from '@covey/config';
import { Gateway } from '@covey/gateway';
import { listenHttp } from '@covey/http-server';
import { TICK_MS } from '@covey/object-space';
import { causeOf, createLog } from '@covey/telemetry';

const CLOSE_GRACE_MS = 5000;

/** A request-handler node: the site's port, the peer port and the directory, around one gateway. */
export async function startHandler(settings: HandlerSettings): Promise<RunningApp> {
  const { id, memoryBytes, advertiseHost, clusterSecret: secret } = settings;
  const log = createLog(id, settings.logLevel);
  const self = { id, secret };
  const peers = new PeerClient(self, log);
  const gateway = new Gateway({
    nodeId: id,
    memoryBytes,
    relayToken: relayTokenOf(secret),
    environment: new LiveEnvironment(peers),
    log,
  });
  const { space } = gateway;

  const peerServer = await listenForPeers({
    host: settings.peerHost,
    port: settings.peerPort,
    self,
    log,
    serve: (from, message) => space.serve(from, message),
  });
  const site = await listenHttp({
    host: settings.host,
    port: settings.port,
    fastLane: settings.fastLane,
    respond: (request) => gateway.respond(request),
    refusalLines: gateway.refusalLines,
    onError: (error) => log.error({ cause: causeOf(error) }, 'a response failed'),
  });
  const url = urlOf(advertiseHost, site.port);
  const ticker = setInterval(() => space.tick(), TICK_MS);
  const membership = new Membership({
    directories: settings.directories,
    secret,
    log,
    member: {
      role: 'node',
      id,
      url,
      peerHost: advertiseHost,
      peerPort: peerServer.port,
      memoryBytes,
    },
    usedBytes: () => space.usedBytes,
    onView(view: ClusterView) {
      peers.usePeers(view.nodes.filter((node) => node.id !== id && node.state !== 'down'));
      gateway.use({ ...view, settings: withRoot(view.settings, settings.root) });
    },
  });

  return {
    url,
    async close() {
      await membership.close();
      await site.close(CLOSE_GRACE_MS);
      clearInterval(ticker);
      peers.close();
      await Promise.all([peerServer.close(), gateway.close()]);
    },
  };
}

function withRoot(settings: ClusterSettings, root: string | undefined): ClusterSettings {
  if (root === undefined) return settings;
  return {
    ...settings,
    sites: settings.sites.map((site) =>
      site.source.kind === 'folder' ? { ...site, source: { ...site.source, root } } : site,
    ),
  };
}
