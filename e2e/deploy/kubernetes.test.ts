import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, beforeEach, expect, onTestFailed, test } from 'vitest';
import { stringify } from 'yaml';
import { ask, makeCertificate, suiteScope, until } from '../src/kit.ts';
import { containerLogs, inspect, podman } from './commands.ts';
import { Deployment } from './deployment.ts';
import { filledIn, podsOfManifests, SCRATCH_FOLDERS, type Secrets } from './pods.ts';

const NETWORK = 'covey-pods';
const SUBNET = '10.98.0';

const scope = suiteScope();
const pods = podsOfManifests();
const addresses = new Map(pods.map(({ name }, index) => [name, `${SUBNET}.${10 + index}`]));
let cluster: Deployment;
let secrets: Secrets;

async function start({ name, service, pod }): Promise<void> {
  const address = addresses.get(name)!;
  // Podman mounts a file of its own in /run, and needs a place for it there.
  const scratch = scope.folder({ '.containerenv': '' });
  const documents = filledIn(pod, address, cluster.source, secrets, scratch);
  const file = join(scope.folder(), 'manifest.yaml');
  writeFileSync(file, documents.map((each) => stringify(each, { version: '1.1' })).join('---\n'));
  await podman('kube', 'play', `--network=${NETWORK}:ip=${address},alias=${service}`, file);
}

beforeAll(async () => {
  const urlOf = (name: string, port: number) => `http://${addresses.get(name)}:${port}`;
  cluster = await Deployment.at(
    scope,
    urlOf('covey-dispatcher-0', 8080),
    urlOf('covey-admin-0', 8082),
  );
  const { certFile, keyFile } = makeCertificate(scope, 'covey');
  secrets = {
    covey: {
      'cluster-secret': cluster.clusterSecret,
      'admin-token': cluster.adminToken,
      'redis-password': 'for-redis',
    },
    'covey-tls': {
      'tls.crt': readFileSync(certFile, 'utf8'),
      'tls.key': readFileSync(keyFile, 'utf8'),
    },
  };

  await podman('network', 'create', `--subnet=${SUBNET}.0/24`, NETWORK);
  scope.onEnd(async () => {
    await podman('pod', 'rm', '--all', '--force', '--time=0');
    await podman('volume', 'rm', '--all');
    await podman('network', 'rm', NETWORK);
  });
  for (const each of pods) await start(each);
});
beforeEach(() => onTestFailed(async () => console.error(await containerLogs())));

test('the pods serve and cache, with TLS between them', async () => {
  await cluster.untilServing(4);
  await cluster.expectCaching();
});

test('an app can write only to the volumes that its manifest mounts', async () => {
  for (const { name, pod } of pods.filter((each) => !each.name.includes('redis'))) {
    const [container] = pod.spec.containers;
    const script = `for each in /app ${SCRATCH_FOLDERS.join(' ')}; do touch $each/probe 2>/dev/null && echo $each; done; true`;
    const writable = await podman('exec', `${name}-${container.name}`, 'sh', '-c', script);
    expect(writable.trim(), name).toBe(container.name === 'handler' ? '/tmp' : '');
  }
});

test('every HTTP probe is answered', async () => {
  for (const { name, pod } of pods) {
    const [{ livenessProbe, readinessProbe, ports }] = pod.spec.containers;
    for (const probe of [livenessProbe, readinessProbe].filter((each) => each?.httpGet)) {
      const { path, port, scheme = 'HTTP' } = probe.httpGet;
      const { containerPort } = ports.find((each) => each.name === port);
      const url = `${scheme.toLowerCase()}://${addresses.get(name)}:${containerPort}`;
      await until(`${name} answers ${path}`, async () => (await ask(url, path)).status === 200);
    }
  }
});

test('they purge', () => cluster.expectPurging());

test('a node is replaced under load, and returns at another address', async () => {
  const node = pods.find(({ name }) => name === 'covey-handler-1');
  const container = `${node.name}-handler`;
  await cluster.underLoad('Pods, a node replaced', async () => {
    await podman('stop', `--time=${node.pod.spec.terminationGracePeriodSeconds}`, container);
    expect(await inspect(container, '.State.ExitCode')).toBe('0');
    await podman('pod', 'rm', '--force', node.name);
    addresses.set(node.name, `${SUBNET}.100`);
    await start(node);
    await cluster.untilServing(4);
  });
  await cluster.expectPurging();
});
