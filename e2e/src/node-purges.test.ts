import { beforeAll, expect, test } from 'vitest';
import { ask, cacheFor, Cluster, flags, Origin, suiteScope } from './kit.ts';

const scope = suiteScope();
const token = { 'x-purge-token': 'purge-me' };
let origin, cluster;

beforeAll(async () => {
  origin = await Origin.start(scope);
  origin.on('*', (_, response) => response.writeHead(200, cacheFor(600)).end('page'));
  const args = flags('--nodes 2 --purge-service s1 --purge-path /purge/');
  const env = { COVEY_PURGE_TOKEN: 'purge-me' };
  cluster = await Cluster.serve(scope, [origin.url, ...args], { env });
});

async function purgesByNodes() {
  const pages = await Promise.all(cluster.nodes.map((node) => ask(node.metricsUrl, '/metrics')));
  const line = /^covey_http_purges_total\{[^}]*result="complete"[^}]*\} (\d+)/m;
  return pages.reduce((sum, { text }) => sum + Number(line.exec(text)[1]), 0);
}

test.each([
  ['/a', 'PURGE', '/a'],
  ['/b', 'GET', '/purge/b'],
  ['/c', 'POST', '/service/s1/purge_all'],
])("%s is purged everywhere by %s %s on a node's own port", async (page, method, target) => {
  const headers = { host: 'site.test' };
  await cluster.askEach(page, { headers });
  const before = await purgesByNodes();
  const answer = await ask(cluster.nodes[0].url, target, {
    method,
    headers: { ...headers, ...token },
  });
  expect([answer.status, JSON.parse(answer.text).complete]).toEqual([200, true]);
  await ask(cluster.nodes[1].url, page, { headers });
  expect(origin.seen(page)).toHaveLength(2);
  expect(await purgesByNodes()).toBe(before + 1);
});

test('a node refuses a purge without the token', async () => {
  expect((await ask(cluster.nodes[0].url, '/d', { method: 'PURGE' })).status).toBe(403);
  expect(origin.seen('/d')).toEqual([]);
});

test('a refresh that a dispatcher has carried out is no purge for the node that it is relayed to', async () => {
  const listed = await Cluster.serve(scope, [
    origin.url,
    ...flags('--nodes 1 --purge-from 127.0.0.1'),
  ]);
  await listed.ask('/e');
  await listed.ask('/e', { headers: { 'cache-control': 'no-cache' } });
  expect(origin.seen('/e')).toHaveLength(2);
  expect((await ask(listed.nodes[0].metricsUrl, '/metrics')).text).toMatch(
    /^covey_http_purges_total\{[^}]*result="complete"[^}]*\} 0$/m,
  );
});
