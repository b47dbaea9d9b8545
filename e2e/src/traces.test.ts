import { beforeAll, describe, expect, test } from 'vitest';
import {
  ask,
  cacheFor,
  Cluster,
  flags,
  gate,
  Origin,
  suiteScope,
  testScope,
  until,
} from './kit.ts';
import { otlpReceiver } from './otlp-receiver.ts';

const PATIENTLY = { timeout: 30_000 };
const [TRACE, PARENT] = ['1f'.repeat(16), '2e'.repeat(8)];
const traceparent = (flag) => ({ traceparent: `00-${TRACE}-${PARENT}-${flag}` });

async function traced(args, env = {}, scope = testScope()) {
  const [origin, collector] = [await Origin.start(scope), await otlpReceiver(scope)];
  origin.on('*', (_, response) => void response.writeHead(200, cacheFor(600)).end('body'));
  const options = { env: { ...collector.env, ...env } };
  const cluster = await Cluster.serve(scope, [origin.url, ...flags(args)], options);
  return { scope, origin, collector, cluster };
}

const sharedScope = suiteScope();
let shared;
beforeAll(async () => {
  shared = await traced(
    '--memory 8MiB,8MiB,0 --partition /a=n3 --partition /slow=n1',
    {},
    sharedScope,
  );
});

describe.each(['--fast-lane', '--no-fast-lane'])('with %s', (lane) => {
  test('a request is one trace, from the dispatcher through its home to the origin', async () => {
    const args = `${lane} --nodes 2 --dispatch round-robin --partition /=n2`;
    const { origin, collector, cluster } = await traced(args);
    let path = '';
    for (let i = 0; (await cluster.ask(`${(path = `/${i}`)}?key=secret`)).node !== 'n1';) i++;

    const [entry] = await collector.entries(path);
    // If n1 joined first, n2 asks it too, as the former home.
    const tree = () => collector.treeOf(entry.traceId).filter((line) => !line.includes('peek'));
    await expect
      .poll(tree, PATIENTLY)
      .toEqual([
        'd1 server GET from client: miss',
        '  d1 client GET to node',
        '    n1 server GET from dispatcher: miss',
        '      n1 client home-get to peer',
        '        n2 server home-get from peer',
        '          n2 client GET to origin',
      ]);
    expect(entry).toMatchObject({ service: 'covey-dispatcher', failed: false });
    expect(entry.attributes).toMatchObject({
      'http.request.method': 'GET',
      'http.response.status_code': 200,
      'url.scheme': 'http',
      'client.address': '127.0.0.1',
      'covey.cache.outcome': 'uri-miss',
    });
    const fetch = collector.spans.find(
      ({ attributes }) => attributes['url.full'] === origin.url + path,
    );
    expect(fetch.service).toBe('covey-handler');
    const { headers } = origin.seen(path)[0];
    expect(headers.traceparent).toBe(`00-${entry.traceId}-${fetch.spanId}-01`);
    expect(headers).not.toHaveProperty('covey-trace');
    expect(JSON.stringify(collector.spans)).not.toContain('secret');
  });
});

test('a copy that the home does not hold is traced to its holder', async () => {
  const { collector, cluster } = shared;
  await ask(cluster.nodes[0].url, '/a');
  expect((await ask(cluster.nodes[1].url, '/a')).from).toBe('peer');
  const entry = (await collector.entries('/a', 2)).find(({ member }) => member === 'n2');
  await expect
    .poll(() => collector.treeOf(entry.traceId), PATIENTLY)
    .toEqual([
      'n2 server GET from client: peer hit',
      '  n2 client home-get to peer',
      '    n3 server home-get from peer',
      '  n2 client peek to peer',
      '    n1 server peek from peer',
    ]);
});

test('a collapsed request links to the fetch that it waited on', async () => {
  const { origin, collector, cluster } = shared;
  const answer = gate();
  origin.on('/slow', async (_, response) => {
    await answer.opened;
    response.writeHead(200, cacheFor(60)).end();
  });
  const [{ url }] = cluster.nodes;
  const first = ask(url, '/slow');
  await until('the fetch is under way', () => origin.seen('/slow').length);
  const second = ask(url, '/slow', { agent: false });
  // A node takes its connections in order, so the second request is waiting once a later one is answered.
  await ask(url, '/later', { agent: false });
  answer.open();
  await Promise.all([first, second]);

  const fetchId = origin.seen('/slow')[0].headers.traceparent.split('-')[2];
  const entries = await collector.entries('/slow', 2);
  const linksBy = (collapsed) =>
    entries.find(
      ({ attributes }) => attributes['covey.cache.status'].includes('collapsed') === collapsed,
    ).links;
  expect([linksBy(true), linksBy(false)]).toEqual([[fetchId], []]);
});

test('a purge is traced from the console to every node', async () => {
  const { collector, cluster } = shared;
  await cluster.api('/purge', { tags: ['news'] });
  const [{ traceId }] = (await cluster.api('/purges')).purges;
  await expect
    .poll(() => collector.treeOf(traceId).filter((line) => !line.includes('d1')), PATIENTLY)
    .toEqual([
      'admin server POST /api/v1/purge',
      '  directory server purge',
      ...['n1', 'n2', 'n3'].map((id) => `    ${id} internal apply purge`),
    ]);
  const services = collector.spans.map(({ service }) => service);
  expect(services).toEqual(expect.arrayContaining(['covey-admin', 'covey-directory']));
});

test('a failed source marks its spans, and the log names the trace', async () => {
  const { origin, collector, cluster } = shared;
  origin.on('/down', (request) => request.socket.destroy());
  expect((await cluster.ask('/down?key=secret')).status).toBe(502);
  const [entry] = await collector.entries('/down');
  expect(entry).toMatchObject({ failed: true, attributes: { 'error.type': '502' } });
  const line = JSON.parse(await cluster.program.printed(/^.*could not be read.*$/m));
  expect(line).toMatchObject({ level: 'error', path: '/down', traceId: entry.traceId });
  expect(cluster.program.stderr).not.toContain('secret');
});

const OFF = { OTEL_TRACES_SAMPLER: 'parentbased_always_off' };

test("a trusted proxy's trace is joined, and its choice not to sample is kept", async () => {
  const { origin, collector, cluster } = await traced('--nodes 1 --trusted-proxies 127.0.0.1', OFF);
  await cluster.ask('/quiet', { headers: traceparent('00') });
  await cluster.ask('/joined', { headers: traceparent('01') });
  expect((await collector.entries('/joined'))[0]).toMatchObject({
    traceId: TRACE,
    parentId: PARENT,
  });
  expect(origin.seen('/quiet')[0].headers).toMatchObject(traceparent('00'));
  expect(JSON.stringify(collector.spans)).not.toContain('/quiet');
});

test("traceidratio decides by a proxy's trace id, and only a continued trace keeps its tracestate", async () => {
  const { origin, cluster } = await traced('--nodes 1 --trusted-proxies 127.0.0.1', {
    OTEL_TRACES_SAMPLER: 'traceidratio',
    OTEL_TRACES_SAMPLER_ARG: '0.5',
  });
  let requests = 0;
  async function forwarded(headers) {
    const path = `/${requests++}`;
    await cluster.ask(path, { headers: { ...headers, tracestate: 'vendor=1' } });
    return origin.seen(path)[0].headers;
  }
  for (let i = 0; i < 32; i++) {
    const traceparent = `00-${(i % 16).toString(16)}${'0'.repeat(30)}1-${PARENT}-00`;
    const seen = await forwarded({ traceparent });
    expect([seen.traceparent.endsWith('-01'), seen.tracestate]).toEqual([i % 16 < 8, 'vendor=1']);
  }
  for (const headers of [{}, { traceparent: 'malformed' }]) {
    let seen;
    do seen = await forwarded(headers);
    while (!seen.traceparent?.endsWith('-01'));
    expect(seen).not.toHaveProperty('tracestate');
  }
});

test("anyone else's trace is only linked to, and never reaches the origin", async () => {
  const { origin, collector, cluster } = await traced('--nodes 1', OFF);
  const forged = { 'covey-trace': traceparent('01').traceparent };
  await cluster.ask('/quiet', { headers: { ...traceparent('00'), ...forged } });
  await cluster.ask('/forced', { headers: { ...traceparent('01'), tracestate: `a=${TRACE}` } });
  await cluster.ask('/state', { headers: { tracestate: `a=${TRACE}` } });
  const [entry] = await collector.entries('/forced');
  expect(entry).toMatchObject({ parentId: '', links: [PARENT] });
  expect(JSON.stringify(origin.requests.map(({ headers }) => headers))).not.toContain(TRACE);
  expect(collector.spans.map(({ traceId }) => traceId)).not.toContain(TRACE);
});

test('a collector that hangs costs no request, and spans beyond the queue are dropped', async () => {
  const queue = { OTEL_BSP_MAX_QUEUE_SIZE: '20', OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '10' };
  const { scope, collector, cluster } = await traced('--nodes 1', queue);
  const backUp = gate();
  const record = collector.server.server.listeners('request')[0];
  collector.server.server
    .removeAllListeners('request')
    .on('request', (...exchange) => backUp.opened.then(() => record(...exchange)));
  scope.onEnd(backUp.open);
  for (let i = 0; i < 500; i++) expect((await cluster.ask('/a')).text).toBe('body');
  backUp.open();
  await until('spans flow again', async () => {
    await cluster.ask('/after');
    return collector.spans.some(({ attributes }) => attributes['url.path'] === '/after');
  });
  expect(
    collector.spans.filter(({ attributes }) => attributes['url.path'] === '/a').length,
  ).toBeLessThan(200);
});

test.each([
  [
    'a collector that refuses',
    {},
    /spans are not exported.*Unauthorized|Unauthorized.*spans are not/,
  ],
  ['an exporter that does not exist', { OTEL_TRACES_EXPORTER: 'otlphttp' }, /otlphttp/],
])('%s is logged', async (_, env, message) => {
  const scope = testScope();
  const collector = await Origin.start(scope);
  collector.on('*', (_, response) => void response.writeHead(401).end());
  const cluster = await Cluster.serve(scope, [scope.folder(), '--nodes', '1'], {
    env: { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_BSP_SCHEDULE_DELAY: '50', ...env },
  });
  await cluster.program.printed(message);
});
