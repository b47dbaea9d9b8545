import { chromium } from '@playwright/test';
import { beforeAll, expect, test } from 'vitest';
import {
  ADMIN_TOKEN,
  ask,
  cacheFor,
  Cluster,
  commandPath,
  flags,
  freePort,
  Origin,
  Program,
  suiteScope,
  until,
} from '../src/kit.ts';

const scope = suiteScope();
let cluster, jaegerUrl;

/** Jaeger listens on every address unless each of these says otherwise. */
async function startJaeger() {
  const [query, zipkin, collector] = [await freePort(), await freePort(), await freePort()];
  const ports = {
    'query.http-server.host-port': query,
    'collector.zipkin.host-port': zipkin,
    'collector.grpc-server.host-port': collector,
    'reporter.grpc.host-port': collector,
    'query.grpc-server.host-port': 0,
    'collector.http-server.host-port': 0,
    'admin.http.host-port': 0,
    'http-server.host-port': 0,
    'processor.jaeger-binary.server-host-port': 0,
    'processor.jaeger-compact.server-host-port': 0,
    'processor.zipkin-compact.server-host-port': 0,
  };
  const args = Object.entries(ports).map(([flag, port]) => `--${flag}=127.0.0.1:${port}`);
  // It would trace its own queries too.
  new Program(scope, [process.env.JAEGER, '--log-level=error', ...args], {
    env: { JAEGER_DISABLED: 'true' },
  });
  const url = `http://127.0.0.1:${query}`;
  await until('Jaeger answers', async () => (await ask(url, '/api/services')).status === 200);
  return { url, endpoint: `http://127.0.0.1:${zipkin}/api/v2/spans` };
}

beforeAll(async () => {
  const [origin, jaeger] = await Promise.all([Origin.start(scope), startJaeger()]);
  origin.on('*', (_, response) => response.writeHead(200, cacheFor(600)).end('hello'));
  jaegerUrl = jaeger.url;
  const env = {
    OTEL_TRACES_EXPORTER: 'zipkin',
    OTEL_EXPORTER_ZIPKIN_ENDPOINT: jaeger.endpoint,
    OTEL_BSP_SCHEDULE_DELAY: '50',
  };
  const args = flags(`${origin.url} --nodes 3 --dispatch round-robin --jaeger-url ${jaegerUrl}`);
  cluster = await Cluster.serve(scope, args, { env });
});

/** Searches as Jaeger's own page does, until a trace has spans of all these names. */
function findTrace(service, tags, names: RegExp[]) {
  const search = new URLSearchParams({ service, tags: JSON.stringify(tags), limit: '50' });
  return until(`Jaeger has a trace with ${names.join(', ')}`, async () => {
    const { data } = JSON.parse((await ask(jaegerUrl, `/api/traces?${search}`)).text);
    return data?.find(
      ({ spans }) => isWhole(spans) && names.every((name) => spanOf({ spans }, name)),
    );
  });
}

const spanOf = ({ spans }, name) => spans.find(({ operationName }) => name.test(operationName));
const tagsOf = ({ tags }) => Object.fromEntries(tags.map(({ key, value }) => [key, value]));
const isWhole = (spans) =>
  spans
    .flatMap(({ references }) => references)
    .every(({ spanID }) => spans.some((span) => span.spanID === spanID));

/** The names from the root down to this span. */
function pathTo(trace, span) {
  const parent = trace.spans.find(({ spanID }) => spanID === span.references[0]?.spanID);
  return [...(parent ? pathTo(trace, parent) : []), span.operationName];
}

test('a hit says that it is one, and has no secret from its query', async () => {
  await until(
    'it is a hit',
    async () => (await cluster.ask('/hit?key=secret')).cache.kind === 'hit',
  );
  const trace = await findTrace('covey-dispatcher', { 'url.path': '/hit' }, [
    /^GET from client: \w+ hit$/,
  ]);
  expect(tagsOf(spanOf(trace, /from client/))).toMatchObject({
    'covey.site': 'default',
    'covey.member': 'd1',
  });
  expect(spanOf(trace, /to origin/)).toBeUndefined();
  expect(JSON.stringify(trace)).not.toContain('secret');
});

test('a miss through a peer leads from the client over two nodes to the origin', async () => {
  for (let i = 0; i < 12; i++) await cluster.ask(`/miss/${i}`);
  const tags = { 'covey.cache.outcome': 'uri-miss' };
  const trace = await findTrace('covey-dispatcher', tags, [
    /^GET to origin$/,
    /^home-get from peer$/,
  ]);
  const fetch = spanOf(trace, /to origin/);
  const path = pathTo(trace, fetch);
  expect(path.slice(0, 3)).toEqual([
    'GET from client: miss',
    'GET to node',
    'GET from dispatcher: miss',
  ]);
  expect(new Set(path).size).toBe(path.length);
  const entry = spanOf(trace, /from dispatcher/);
  expect(tagsOf(fetch)['covey.member']).not.toBe(tagsOf(entry)['covey.member']);
  expect(tagsOf(fetch)['url.full']).toMatch(/\/miss\/\d+$/);
});

test('a purge is followed to every member', async () => {
  await cluster.api('/purge', { urls: ['/hit'] });
  await until('every member has a span', async () => {
    const { spans } = await findTrace('covey-directory', {}, [/purge/]);
    const members = spans.map((span) => tagsOf(span)['covey.member']);
    return ['d1', 'n1', 'n2', 'n3'].every((id) => members.includes(id));
  });
});

test("the console's link opens the same trace in Jaeger", async () => {
  const { traceId } = await cluster.api('/traces', { url: '/linked' });
  await findTrace('covey-dispatcher', { 'url.path': '/linked' }, [/to origin/]);
  const browser = await chromium.launch({ executablePath: commandPath('chromium') });
  scope.onEnd(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`${cluster.adminUrl}/#token=${ADMIN_TOKEN}`);
  await page.getByRole('navigation').waitFor();
  await page.goto(`${cluster.adminUrl}/#/traces?id=${traceId}`);
  await page.goto(await page.getByRole('link', { name: 'Open in Jaeger' }).getAttribute('href'));
  await page.getByText('GET to origin').first().waitFor();
  expect(page.url()).toBe(`${jaegerUrl}/trace/${traceId}`);
});
