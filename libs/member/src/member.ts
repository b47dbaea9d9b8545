import {
  acceptedSecrets,
  ClusterTls,
  joinCluster,
  listenForPeers,
  PeerClient,
  relayTokenOf,
  Ticker,
  withPurgeSpan,
  type JoinOptions,
  type Membership,
} from '@covey/cluster';
import { urlOf, type MemberSettings } from '@covey/config';
import type { Message } from '@covey/object-space';
import { Clients, Hooks, listen, partsFor, tlsOptionsOf, type Parts } from '@covey/pipeline';
import { Reports } from '@covey/reports';
import type { Readings } from '@covey/telemetry';
import { Telemetry } from '@covey/telemetry/app';
import { CertificateExpiry } from './certificate-expiry.ts';
import { IssuedCertificates } from './issued-certificates.ts';
import { HttpPurges } from './purging/http-purges.ts';

const CLOSE_GRACE_MS = 20_000;

interface Prepared extends Pick<Parts, 'log' | 'tracer'> {
  readonly hooks: Hooks;
  readonly settings: MemberSettings;
  readonly telemetry: Telemetry;
  readonly tls: ClusterTls | undefined;
  readonly peers: PeerClient;
}

/** What a node and a dispatcher each decide for themselves. */
interface OwnWiring extends Pick<JoinOptions, 'status' | 'resumes' | 'onCurrent' | 'onView'> {
  readonly role: Parts['role'];
  /** What the directory lists about this member, besides its id and its addresses. */
  readonly listed: Pick<JoinOptions['member'], 'role' | 'memoryBytes' | 'diskBytes' | 'weight'>;
  /** Which addresses a dispatcher that relays to this member may have. Without it, nothing is relayed here. */
  readonly relaysFrom?: (address: string) => boolean;
  /** Answers another member. */
  serve(from: string, message: Message): Message | Promise<Message>;
  read(parts: Parts): Readings;
  /** Why the member should get no traffic, if that is so. */
  unready(): string | undefined;
  /** Called before the first view arrives. */
  onJoin(membership: Membership): void;
  tick(): void;
  /** Called once the member has left the cluster. */
  close(): Promise<void> | void;
}

/** Makes what a member's role is built from. No port is open yet. */
export async function prepareMember(
  app: 'handler' | 'dispatcher',
  settings: MemberSettings,
): Promise<Prepared> {
  const { id, clusterSecret: secret } = settings;
  const telemetry = await Telemetry.start(app, id, settings.logLevel);
  const { log, tracer } = telemetry;
  const hooks = await Hooks.load(settings, log);
  const tls = ClusterTls.from(settings, log);
  const peers = new PeerClient({ id, secret, tls }, log);
  return { settings, telemetry, log, tracer, hooks, tls, peers };
}

/** Opens the site's ports, the peer port and the metrics port around one pipeline, and joins the cluster. */
export async function startMember(
  { settings, telemetry, log, tracer, hooks, tls, peers }: Prepared,
  own: OwnWiring,
) {
  const {
    id,
    clusterSecret: secret,
    clusterSecretAlso: secretAlso,
    peerHost,
    advertisePeerHost,
  } = settings;
  const { role, relaysFrom } = own;
  const { cache } = role;
  const clients = new Clients(
    acceptedSecrets({ secret, secretAlso }).map(relayTokenOf),
    settings.trustedProxies,
    relaysFrom ?? (() => false),
  );
  const parts = partsFor(role, settings, { clients, log, tracer, hooks });
  const reports = new Reports(parts);
  // The site's port opens before the member joins, so a purge may have to wait for that.
  let onJoined: (membership: Membership) => void;
  const joined = new Promise<Membership>((resolve) => (onJoined = resolve));
  const purges = new HttpPurges(settings, async ({ request, narrowed }, trace) =>
    (await joined).purge(request, trace, narrowed),
  );
  parts.purges = purges;

  const ticker = new Ticker(() => {
    own.tick();
    return parts.load.waiting > 0 || cache.space.hasBackgroundWork;
  });
  const serve = (from: string, message: Message): Message | Promise<Message> => {
    const answer = own.serve(from, message);
    // Only a load or a copy leaves work behind. Pings and audits go on in an idle cluster too.
    if (answer instanceof Promise || (message.body ?? answer.body)) ticker.wake();
    return answer;
  };

  const awaitsCertificates = settings.acme !== undefined;
  const site = await listen(settings, parts, { awaitsCertificates, onRequest: ticker.wake });
  const url = urlOf(settings.advertiseHost, site.port);
  const peerServer = await listenForPeers({
    host: peerHost,
    port: settings.peerPort,
    self: { id, secret, secretAlso, tls },
    log,
    // Under cluster TLS, dispatchers relay to the peer port.
    ...(relaysFrom && { serveHttp: (socket) => site.take(socket) }),
    serve: (from, message) =>
      telemetry.answer(message) ?? reports.answer(message) ?? serve(from, message),
  });
  const metricsPort = await telemetry.listen(peerHost, settings.metricsPort);
  let expiry = new CertificateExpiry(settings.tlsCert);
  telemetry.watch({
    read: () => ({
      ...parts.meter.read(),
      ...hooks.read(),
      ...own.read(parts),
      httpPurges: purges.results,
      ownCertificateExpirySeconds: expiry.read(),
    }),
    figures: () => cache.figures(),
    unready: () => own.unready(),
  });

  const membership = joinCluster({
    ...own,
    directories: settings.directories,
    secret,
    tls,
    log,
    member: {
      ...own.listed,
      id,
      url,
      metricsUrl: urlOf(advertisePeerHost, metricsPort),
      peerHost: advertisePeerHost,
      peerPort: peerServer.port,
    },
    onView(view) {
      own.onView(view);
      purges.use(cache.sites);
      ticker.wake();
    },
    beforePurges: (logged) => cache.prepareFor(logged),
    onPurge: (purge) => withPurgeSpan(tracer, purge.trace, () => cache.purge(purge)),
    onReturn: (awayMs) => cache.invalidations.catchUp(awayMs),
  });
  own.onJoin(membership);
  onJoined!(membership);
  ticker.start();
  const issued = awaitsCertificates
    ? new IssuedCertificates(membership, site, secret, log)
    : undefined;
  parts.challenges = issued;
  await issued?.refresh();

  return {
    url,
    membership,
    /** Takes up the settings that need no restart. If any of them cannot be used, it rejects and nothing changes. */
    async reload(next: MemberSettings): Promise<void> {
      const fresh = await Hooks.load(next, log);
      site.useTls(tlsOptionsOf(next));
      expiry = new CertificateExpiry(next.tlsCert);
      hooks.replaceBy(fresh);
      if (cache.fingerprints.useHook(hooks.originHookText)) cache.space.onSettingsChanged();
      clients.trust(next.trustedProxies);
      parts.load.maxWaiting = next.maxRequests;
      parts.httpsRedirect = next.redirectHttps ? { tlsPort: site.tlsPort } : undefined;
      purges.allow(next);
    },
    /** Lets the requests under way finish. The peer port stays open until `lastWork` is done too. */
    async close(lastWork?: Promise<void>): Promise<void> {
      await Promise.all([site.close(CLOSE_GRACE_MS), lastWork]);
      ticker.stop();
      issued?.close();
      await peerServer.close();
      // Only now can no copy be served from here, so only now may purges stop waiting for this member.
      await membership.close();
      peers.close();
      await Promise.all([cache.close(), own.close(), telemetry.close()]);
    },
  };
}
