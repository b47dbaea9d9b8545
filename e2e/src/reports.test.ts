import { beforeAll, expect, test } from 'vitest';
import { ask, Cluster, flags, suiteScope, until } from './kit.ts';

const scope = suiteScope();
let cluster;

beforeAll(async () => {
  const files = Object.fromEntries(Array.from({ length: 12 }, (_, i) => [`${i}.txt`, 'x']));
  const args = flags('--nodes 2 --partition /=n2 --jaeger-url http://jaeger.test');
  cluster = await Cluster.serve(scope, [scope.folder(files), ...args]);
  for (const name of Object.keys(files)) await ask(cluster.nodes[0].url, `/${name}`);
});

test("a node's LOT is searched and paged, and its GOT names the holders", async () => {
  const page = (query) => cluster.api(`/nodes/n1/lot?${query}`);
  const [first, second] = [await page('limit=7'), await page('limit=7&offset=7')];
  expect([first.total, first.rows.length, second.rows.length]).toEqual([12, 7, 5]);
  expect(new Set([...first.rows, ...second.rows].map(({ url }) => url)).size).toBe(12);
  expect((await page('search=/1')).rows.map(({ url }) => url).sort()).toEqual([
    '/1.txt',
    '/10.txt',
    '/11.txt',
  ]);
  expect((await cluster.api('/nodes/n2/got?search=/3')).rows).toMatchObject([
    { url: '/3.txt', holders: ['n2', 'n1'] },
  ]);
  await expect(page('limit=0')).rejects.toThrow(/^400 .*limit/);
  await expect(cluster.api('/nodes/n9/lot')).rejects.toThrow('the nodes are n1, n2');
});

test('the hottest object leads, and the traffic to it shows', async () => {
  const sample = await until('a sample has requests', async () => {
    await ask(cluster.nodes[1].url, '/5.txt');
    return (await cluster.api('/traffic')).samples.find(({ local }) => local > 0);
  });
  expect(sample.requests).toBeGreaterThanOrEqual(sample.local);
  expect(sample.p99Ms).toBeGreaterThan(0);
  expect((await cluster.api('/hottest')).rows[0]).toMatchObject({ url: '/5.txt', home: 'n2' });
});

test('a URL is traced on request, with no collector', async () => {
  const { traceId, status } = await cluster.api('/traces', { url: '/7.txt' });
  const { spans, jaegerUrl } = await cluster.api(`/traces/${traceId}`);
  expect([status, jaegerUrl]).toEqual([200, `http://jaeger.test/trace/${traceId}`]);
  expect(spans.map(({ member }) => member)).toEqual(['directory', 'd1', 'd1', 'n2']);
  expect((await cluster.api('/traces')).spans.map((span) => span.traceId)).toContain(traceId);
  await expect(cluster.api('/traces', { url: 'http://[' })).rejects.toThrow('is not a URL');
});

test('the OpenAPI document has each operation that answers', async () => {
  const { paths } = await cluster.api('/openapi.json');
  const plain = Object.keys(paths).filter((path) => paths[path].get?.parameters.length === 0);
  expect(plain).toEqual(expect.arrayContaining(['/api/v1/traffic', '/api/v1/purges']));
  for (const path of plain) await cluster.api(path.replace('/api/v1', ''));
});

test('the admin port lets no other site in', async () => {
  const headers = { origin: 'http://elsewhere.test', 'access-control-request-method': 'POST' };
  for (const method of ['OPTIONS', 'POST']) {
    const answer = await ask(cluster.adminUrl, '/api/v1/purge', { method, headers });
    expect(answer.status).toBe(401);
    expect(answer.headers).not.toHaveProperty('access-control-allow-origin');
    expect(answer.headers['content-security-policy']).toContain("default-src 'none'");
  }
});
