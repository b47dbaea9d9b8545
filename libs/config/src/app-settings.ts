import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { isLoopback, isWildcard } from './addresses.ts';
import { checkAcme, checkAcmeSecret } from './check-acme.ts';
import { checkClusterTls } from './check-cluster-tls.ts';
import { checkFolder } from './check-folder.ts';
import { readClusterSettings } from './cluster-settings.ts';
import { acmeGroup } from './declared/acme.ts';
import { clusterTlsGroup } from './declared/cluster-tls.ts';
import { diskGroup } from './declared/disk.ts';
import { hooksGroup } from './declared/hooks.ts';
import { listenerGroup } from './declared/listener.ts';
import { directoryGroup, everyAppGroup, handlerGroup } from './declared/process.ts';
import { dispatcherGroup, httpPurgeGroup, memberGroup, startGroup } from './declared/process.ts';
import type { Inputs } from './inputs.ts';
import { isWritten, readGroup } from './layers.ts';
import { readMachineLimits } from './machine-limits.ts';
import type { AppName, ValuesOf } from './setting.ts';
import type { ClusterSettings } from './settings.ts';
import { cacheBytesWithin } from './sizing.ts';
import { UserError } from './user-error.ts';

interface AppSettings extends ValuesOf<typeof everyAppGroup>, ValuesOf<typeof clusterTlsGroup> {
  /** 0 lets the system pick. */
  readonly port: number;
}

export interface ListenerSettings
  extends AppSettings, ValuesOf<typeof memberGroup>, ValuesOf<typeof listenerGroup> {}

export interface MemberSettings
  extends ListenerSettings, ValuesOf<typeof hooksGroup>, ValuesOf<typeof httpPurgeGroup> {
  /** Set if this member serves the certificates that the directory orders. */
  readonly acme: string | undefined;
  readonly id: string;
  /** The name or address at which other members reach this one. */
  readonly advertiseHost: string;
  readonly peerHost: string;
  /** The same for its peer port and its metrics port. */
  readonly advertisePeerHost: string;
}

export interface DirectorySettings
  extends AppSettings, ValuesOf<typeof directoryGroup>, ValuesOf<typeof acmeGroup> {
  readonly adminToken: string;
  readonly cluster: ClusterSettings;
  /** Under `serve` no one knows its port, so Prometheus must find it among the targets. */
  readonly listsItself?: boolean;
  /** `serve` removes its `dataDir` when it stops. */
  readonly isStateTemporary?: boolean | undefined;
}

export interface HandlerSettings
  extends MemberSettings, ValuesOf<typeof handlerGroup>, ValuesOf<typeof diskGroup> {
  readonly memoryBytes: number;
}

export interface DispatcherSettings extends MemberSettings, ValuesOf<typeof dispatcherGroup> {}

export interface AdminSettings extends AppSettings {
  readonly directories: readonly string[];
  /** Under `serve` the admin port is the only known way to the directory, so members join through it. */
  readonly relaysMembers: boolean;
}

export interface SettingsByApp {
  readonly admin: AdminSettings;
  readonly directory: DirectorySettings;
  readonly handler: HandlerSettings;
  readonly dispatcher: DispatcherSettings;
}

export const makeSecret = () => randomBytes(24).toString('hex');

function requireSecret(
  { clusterSecret }: Pick<AppSettings, 'clusterSecret'>,
  what: string,
  host: string,
): void {
  if (clusterSecret !== undefined || isLoopback(host)) return;
  throw new UserError(
    `${what} on ${host} is open to other machines; set COVEY_CLUSTER_SECRET to the same value on every member`,
  );
}

function readApp({ layers }: Inputs, name: AppName): Omit<AppSettings, 'port'> {
  const tls = readGroup(clusterTlsGroup, layers);
  const directories = name === 'directory' ? [] : readGroup(memberGroup, layers).directories;
  checkClusterTls(tls, directories, name === 'admin' ? 'enough' : 'not enough');
  const app = readGroup(everyAppGroup, layers);
  if (app.clusterSecretAlso !== undefined && app.clusterSecret === undefined)
    throw new UserError(
      'COVEY_CLUSTER_SECRET_ALSO is a second secret; set COVEY_CLUSTER_SECRET too',
    );
  return { ...app, ...tls };
}

function readMember(inputs: Inputs, port: number, prefix: 'n' | 'd'): MemberSettings {
  const { layers } = inputs;
  const start = readGroup(startGroup, layers);
  const app = readApp(inputs, prefix === 'n' ? 'handler' : 'dispatcher');
  const machine = hostname().replace(/\..*/, '').slice(0, 48);
  // Without a secret the whole cluster is on this machine, however public its listeners are.
  const alone = prefix === 'd' && app.clusterSecret === undefined;
  const peerHost = start.peerHost ?? (alone ? '127.0.0.1' : app.host);
  const advertised = (host: string): string =>
    start.advertiseHost ?? (isWildcard(host) ? hostname() : host);
  requireSecret(app, 'a peer port', peerHost);
  return {
    ...app,
    ...readGroup(memberGroup, layers),
    ...readGroup(listenerGroup, layers),
    ...readGroup(hooksGroup, layers),
    ...readGroup(httpPurgeGroup, layers),
    acme: readGroup(acmeGroup, layers).acme,
    port,
    id: start.id ?? `${prefix}-${machine}-${port || process.pid}`,
    advertiseHost: advertised(app.host),
    peerHost,
    advertisePeerHost: isLoopback(peerHost) ? peerHost : advertised(peerHost),
  };
}

export function readDisk({ layers }: Inputs): ValuesOf<typeof diskGroup> {
  const { disk, diskBytes } = readGroup(diskGroup, layers);
  if (disk !== undefined && diskBytes === undefined)
    throw new UserError(
      '--disk needs --disk-size, such as 100GiB, for the most that each node may keep there',
    );
  if (disk === undefined && diskBytes !== undefined)
    throw new UserError('--disk-size needs --disk, the folder to keep copies in');
  return { disk, diskBytes };
}

function readHandler(inputs: Inputs): HandlerSettings {
  const start = readGroup(startGroup, inputs.layers);
  const member = readMember(inputs, start.nodePort, 'n');
  const own = readGroup(handlerGroup, inputs.layers);
  const [size, ...others] = start.memory;
  if (size === undefined || others.length > 0) {
    throw new UserError('a handler is one node; give --memory one size');
  }
  const memoryBytes = isWritten(startGroup.settings.memory, inputs.layers)
    ? size
    : Math.min(size, cacheBytesWithin(readMachineLimits().memoryBytes));
  if (own.root !== undefined) checkFolder(own.root);
  const settings = { ...member, ...own, ...readDisk(inputs), memoryBytes };
  if (own.nodeTlsPort !== undefined) {
    checkAcmeSecret(settings);
    return { ...settings, tlsPort: own.nodeTlsPort };
  }
  // In a file or an environment that is shared with a dispatcher, acme and tls-port are meant for the dispatcher.
  const [flags] = inputs.overrides;
  if (flags?.has(acmeGroup.settings.acme))
    throw new UserError(
      '--acme on a node needs --node-tls-port, the port on which it serves HTTPS',
    );
  return { ...settings, acme: undefined };
}

export function readDirectory(inputs: Inputs, siteList?: 'optional'): DirectorySettings {
  const { adminPort, adminToken } = readGroup(startGroup, inputs.layers);
  return {
    ...readApp(inputs, 'directory'),
    ...readGroup(directoryGroup, inputs.layers),
    ...readGroup(acmeGroup, inputs.layers),
    port: adminPort,
    adminToken: adminToken ?? makeSecret(),
    cluster: readClusterSettings(inputs, siteList),
  };
}

export const readDispatcher = (inputs: Inputs): DispatcherSettings => ({
  ...readMember(inputs, readGroup(startGroup, inputs.layers).port, 'd'),
  ...readGroup(dispatcherGroup, inputs.layers),
});

export const appReaders: { [A in AppName]: (inputs: Inputs) => SettingsByApp[A] } = {
  admin: (inputs) => ({
    ...readApp(inputs, 'admin'),
    port: readGroup(startGroup, inputs.layers).consolePort,
    directories: readGroup(memberGroup, inputs.layers).directories,
    relaysMembers: false,
  }),
  handler: readHandler,
  dispatcher(inputs) {
    const settings = readDispatcher(inputs);
    checkAcmeSecret(settings);
    return settings;
  },
  directory(inputs) {
    // Services that use covey/cache need a directory, and no site.
    const settings = readDirectory(inputs, 'optional');
    requireSecret(settings, 'a directory', settings.host);
    checkAcme(settings, (settings.dataDir ?? settings.redis) !== undefined);
    checkAcmeSecret(settings);
    return settings;
  },
};
