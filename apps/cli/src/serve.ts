import { setTimeout as sleep } from 'node:timers/promises';
import {
  describeSource,
  differencesOf,
  formatSize,
  printWarnings,
  readServeSettings,
  restartWarnings,
  takeHangUp,
  urlOf,
  UserError,
  type ServeSettings,
} from '@covey/config';
import { checkPort } from './check-port.ts';
import { LocalCluster, type ClusterUrls } from './local-cluster.ts';
import { sendSampleTraffic } from './sample-traffic.ts';

const startTimeoutMs = 60_000;

const servesHttps = ({ dispatcher }: ServeSettings): boolean =>
  dispatcher.tlsCert.length > 0 || dispatcher.acme !== undefined;

const inMebibytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20)} MiB`;

function banner(
  settings: ServeSettings,
  { siteUrl, adminUrl, inForce: cluster }: ClusterUrls,
): string {
  const { adminToken } = settings.directory;
  const changed = differencesOf(settings.directory.cluster, cluster).map(({ setting }) => setting);
  const { host, tlsPort, advertiseHost, workers } = settings.dispatcher;
  const { cores, memoryBytes: limitBytes } = settings.limits;
  const sizes = settings.handlers.map(({ memoryBytes }) => formatSize(memoryBytes));
  const nodes = `${sizes.length} ${sizes.length === 1 ? 'node' : 'nodes'}`;
  const memory = new Set(sizes).size === 1 ? sizes[0] : sizes.join(', ');
  const { diskBytes } = settings.handlers[0]!;
  const disk = diskBytes === undefined ? '' : ` and ${formatSize(diskBytes)} of disk each`;
  const reach = host === settings.dispatcher.advertiseHost ? '' : ' (and on every other address)';
  return [
    `Covey is serving ${cluster.sites.map(({ source }) => describeSource(source)).join(', ')}`,
    `from ${nodes} of ${memory}${disk} (${cluster.scheme}, ${cluster.policy}, ${cluster.dispatch}),`,
    `behind ${workers} dispatcher ${workers === 1 ? 'worker' : 'workers'}, on ${cores} ${cores === 1 ? 'core' : 'cores'}. To change that: --nodes, --workers.`,
    ...(changed.length > 0
      ? [
          `Changes that were made while it last ran are still in force: ${[...new Set(changed)].slice(0, 5).join(', ')}. See covey history.`,
        ]
      : []),
    ...(settings.neededBytes > limitBytes
      ? [
          `That may take ${inMebibytes(settings.neededBytes)}, but only ${inMebibytes(limitBytes)} can be had here. Lower --memory, --nodes or --workers, or raise the limit.`,
        ]
      : []),
    '',
    `  Site     ${siteUrl}${reach}`,
    ...(servesHttps(settings)
      ? [`  HTTPS    ${urlOf(advertiseHost, tlsPort).replace('http', 'https')}${reach}`]
      : []),
    `  Admin    ${adminUrl}${reach}`,
    // A token that the operator chose outlives this run, so it stays out of the logs.
    `  Token    ${settings.adminTokenWasGiven ? '(the one you set)' : adminToken}`,
    `  Console  ${adminUrl}/${settings.adminTokenWasGiven ? '' : `#token=${adminToken}`}`,
    '',
    ...(settings.servesDefault && !settings.sampleTraffic
      ? ['To see the console at work, start with sample traffic: npm start -- --sample-traffic']
      : []),
    'Press Ctrl-C to stop.',
  ].join('\n');
}

async function giveUp(): Promise<never> {
  await sleep(startTimeoutMs, undefined, { ref: false });
  throw new UserError(
    `the cluster was not up after ${startTimeoutMs / 1000} s; run with --log-level debug to see why`,
  );
}

export async function serve(args: readonly string[]): Promise<void> {
  const invocation = { args, env: process.env, cwd: process.cwd() };
  const settings = readServeSettings(invocation);
  printWarnings(settings.warnings);
  await checkPort(settings.dispatcher.host, settings.dispatcher.port, '--port');
  await checkPort(settings.admin.host, settings.admin.port, '--admin-port');

  if (servesHttps(settings))
    await checkPort(settings.dispatcher.host, settings.dispatcher.tlsPort, '--tls-port');

  const cluster = new LocalCluster(settings);
  const starting = cluster.start();
  async function reload(): Promise<void> {
    await starting;
    const fresh = readServeSettings(invocation);
    printWarnings([...fresh.warnings, ...restartWarnings(settings.inputs, fresh.inputs)]);
    await cluster.reload(fresh);
  }
  const askedToStop = new Promise<undefined>((resolve) => {
    const stop = () => resolve(undefined);
    for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, stop);
    takeHangUp('the cluster', reload, stop);
  });
  const stopping = new AbortController();
  try {
    const urls = await Promise.race([starting, askedToStop, giveUp()]);
    if (urls) console.log(banner(settings, urls));
    if (urls && settings.sampleTraffic)
      void sendSampleTraffic(settings.directory.cluster.sites, urls, stopping.signal);
    await askedToStop;
  } finally {
    stopping.abort();
    await cluster.stop();
  }
  // A start that was interrupted may still be polling the directory.
  process.exit(0);
}
