import { beforeAll, beforeEach, expect, onTestFailed, test } from 'vitest';
import { ask, suiteScope, until } from '../src/kit.ts';
import { containerLogs, deployPath, inspect, podman, run } from './commands.ts';
import { Deployment } from './deployment.ts';

const APPS = ['dispatcher', 'n1', 'n2', 'directory', 'admin'];
/** All but Jaeger, which Debian does not have. */
const SERVICES = [...APPS, 'redis', 'prometheus'];
const SITE_URL = 'http://127.0.0.1:8080';
const PROMETHEUS_URL = 'http://127.0.0.1:9090';

const scope = suiteScope();
let cluster: Deployment;

const containerOf = (service: string) => `covey_${service}_1`;
const compose = (args: string[], changes = {}) =>
  run('podman-compose', ['-p', 'covey', '-f', deployPath('compose.yaml'), ...args], {
    COVEY_CLUSTER_SECRET: cluster.clusterSecret,
    COVEY_ADMIN_TOKEN: cluster.adminToken,
    COVEY_SOURCE: cluster.source,
    ...changes,
  });
const up = (services: string[], changes = {}) =>
  compose(['up', '--detach', '--no-build', ...services], changes);

async function query(expression: string): Promise<{ metric: object; value: [number, string] }[]> {
  const path = `/api/v1/query?query=${encodeURIComponent(expression)}`;
  return JSON.parse((await ask(PROMETHEUS_URL, path)).text).data.result;
}

beforeAll(async () => {
  cluster = await Deployment.at(scope, SITE_URL, 'http://127.0.0.1:8081');
  scope.onEnd(() => compose(['down', '--volumes']));
  await up(SERVICES);
});
beforeEach(() => onTestFailed(async () => console.error(await containerLogs())));

test('it serves and caches', async () => {
  await cluster.untilServing(2);
  await cluster.expectCaching();
});

test('each app passes its health check, and is not root', async () => {
  for (const container of APPS.map(containerOf)) {
    await podman('healthcheck', 'run', container);
    expect(await podman('exec', container, 'id', '-u')).toBe('1000');
  }
});

test('it purges', () => cluster.expectPurging());

test('Prometheus finds and scrapes every member', async () => {
  const isScraped = async () => (await query('up == 1')).length === 4;
  await until('the directory, the dispatcher and both nodes are scraped', isScraped, 90_000);
  expect(await query('up == 0')).toEqual([]);
  expect(await query('covey_disk_limit_bytes == 2 * 2^30')).toHaveLength(2);
  expect(await query('sum(covey_source_requests_total) >= 12')).toHaveLength(1);
  expect(await query('sum(covey_purges_total{result="complete"}) == 3')).toHaveLength(1);
});

test('Prometheus evaluates the alerts, and none fires', async () => {
  const isEvaluated = async () => {
    const { data } = JSON.parse((await ask(PROMETHEUS_URL, '/api/v1/rules')).text);
    const rules = data.groups.flatMap((group) => group.rules);
    return rules.length > 0 && rules.every(({ health }) => health === 'ok');
  };
  await until('every rule has been evaluated without an error', isEvaluated, 90_000);
  expect(await query('ALERTS{alertstate="firing"}')).toEqual([]);
});

test('a node is replaced under load', async () => {
  const node = containerOf('n1');
  await cluster.underLoad('Compose, a node replaced', async () => {
    await podman('stop', '--time', '30', node);
    expect(await inspect(node, '.State.ExitCode')).toBe('0');
    await podman('rm', node);
    await up(['n1']);
    await cluster.untilServing(2);
  });
  await cluster.expectPurging();
});

test('the volumes keep the cache while every container is replaced', async () => {
  await cluster.readAll();
  await compose(['down', '--timeout', '30']);
  expect(await podman('ps', '--all', '--quiet')).toBe('');
  await up(SERVICES);
  await cluster.untilServing(2);
  // A node's copies are stale until it has heard from every member. These requests cannot bring a lost copy back.
  const onlyCached = { headers: { 'Cache-Control': 'only-if-cached' } };
  for (const path of cluster.site.paths)
    await until(
      `${path} is cached`,
      async () => (await ask(SITE_URL, path, onlyCached)).status === 200,
    );
  expect(await cluster.readAll()).toBe(0);
});

test('without COVEY_SOURCE it serves the sample site', async () => {
  await compose(['down', '--volumes']);
  await up([...APPS, 'redis'], { COVEY_SOURCE: undefined });
  await until('it serves', async () => (await ask(SITE_URL, '/hello.txt')).status === 200, 60_000);
});
