import { join } from 'node:path';
import { isWildcard } from './addresses.ts';
import { appReaders, makeSecret, readDirectory, readDisk, readDispatcher } from './app-settings.ts';
import type {
  AdminSettings,
  DirectorySettings,
  DispatcherSettings,
  HandlerSettings,
} from './app-settings.ts';
import { checkAcme } from './check-acme.ts';
import { checkFolder } from './check-folder.ts';
import { listenerGroup } from './declared/listener.ts';
import { dispatcherGroup, handlerGroup, startGroup } from './declared/process.ts';
import { gatherInputs, siteOf, type Inputs, type Invocation } from './inputs.ts';
import { isWritten, readGroup } from './layers.ts';
import { readMachineLimits, type MachineLimits } from './machine-limits.ts';
import { sizeCluster } from './sizing.ts';
import { UserError } from './user-error.ts';

/** A cluster on one machine. The members' `directories` are known only once the directory listens. */
export interface ServeSettings {
  readonly directory: DirectorySettings;
  readonly handlers: readonly HandlerSettings[];
  readonly dispatcher: DispatcherSettings;
  readonly admin: AdminSettings;
  /** The folder that has the nodes' disks in it. */
  readonly disk: string | undefined;
  /** What the numbers of workers and nodes, and their memory, go by unless they are set. */
  readonly limits: MachineLimits;
  /** The memory that all the processes together may come to. */
  readonly neededBytes: number;
  readonly adminTokenWasGiven: boolean;
  readonly sampleTraffic: boolean;
  /** No site was named, so the default one is served. */
  readonly servesDefault: boolean;
  readonly warnings: readonly string[];
  /** What all this was read from. */
  readonly inputs: Inputs;
}

const loopback = '127.0.0.1';

/** The lowest number of nodes that has every node that a partition names. */
const nodesNamedBy = ({ cluster }: DirectorySettings): number =>
  Math.max(1, ...cluster.partitions.map(({ node }) => Number(/^n(\d+)$/.exec(node)?.[1] ?? 1)));

export function readServeSettings(
  invocation: Invocation,
  limits = readMachineLimits(),
): ServeSettings {
  let inputs = gatherInputs('serve', invocation);
  const start = readGroup(startGroup, inputs.layers);
  const servesDefault = inputs.sites.length === 0;
  if (servesDefault && start.defaultSource !== undefined) {
    inputs = { ...inputs, sites: [siteOf(start.defaultSource, invocation.cwd)] };
  }
  if (start.port !== 0 && start.port === start.adminPort) {
    throw new UserError(`--port and --admin-port are both ${start.port}; change one of them`);
  }

  const directory = readDirectory(inputs);
  const clusterSecret = directory.clusterSecret ?? makeSecret();
  const inside = { peerHost: loopback, advertisePeerHost: loopback, clusterSecret };
  const member = { ...readDispatcher(inputs), ...inside };
  const { disk, diskBytes } = readDisk(inputs);
  checkAcme(directory, (directory.dataDir ?? directory.redis ?? disk) !== undefined);
  const { nodeBytes, workers, frontMemoryBytes, neededBytes } = sizeCluster(limits, {
    nodes: start.nodes,
    fewestNodes: nodesNamedBy(directory),
    workers: member.workers,
    memory: start.memory,
    isMemorySet: isWritten(startGroup.settings.memory, inputs.layers),
    frontMemoryBytes: member.frontMemoryBytes,
    isFrontMemorySet: isWritten(dispatcherGroup.settings.frontMemoryBytes, inputs.layers),
  });
  const handlers = nodeBytes.map((memoryBytes, index) => ({
    ...member,
    ...readGroup(handlerGroup, inputs.layers),
    ...readGroup(listenerGroup, []),
    acme: undefined,
    id: `n${index + 1}`,
    host: loopback,
    advertiseHost: loopback,
    port: 0,
    memoryBytes,
    disk: disk && join(disk, `n${index + 1}`),
    diskBytes,
  }));

  for (const { source } of directory.cluster.sites)
    if (source.kind === 'folder') checkFolder(source.root);
  for (const { prefix, node } of directory.cluster.partitions) {
    if (handlers.some(({ id }) => id === node)) continue;
    throw new UserError(
      `the partition ${prefix} names the node ${node}; use one of n1 to n${handlers.length}`,
    );
  }
  if (
    start.sampleTraffic &&
    !directory.cluster.sites.some(({ source }) => source.kind === 'folder')
  )
    throw new UserError(
      '--sample-traffic asks for the files of a folder; leave it out for other sources',
    );
  const advertiseHost = isWildcard(member.host) ? loopback : member.host;
  return {
    directory: { ...directory, clusterSecret, host: loopback, port: 0 },
    disk,
    admin: { ...appReaders.admin(inputs), port: start.adminPort, relaysMembers: true },
    sampleTraffic: start.sampleTraffic,
    servesDefault,
    warnings: inputs.warnings,
    inputs,
    handlers,
    dispatcher: {
      ...member,
      id: 'd1',
      advertiseHost,
      workers,
      directPass: member.directPass ?? true,
      frontMemoryBytes,
    },
    limits,
    neededBytes,
    adminTokenWasGiven: start.adminToken !== undefined,
  };
}
