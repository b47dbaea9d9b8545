import { request } from 'node:http';
import { beforeAll, expect, test } from 'vitest';
import { ask, cacheFor, Cluster, flags, Origin, suiteScope } from './kit.ts';

const HOOKS = `
export function onRequest({ url, headers }) {
  if (url.pathname.startsWith('/paid/') && headers.get('x-key') !== 'right')
    return new Response('no', { status: 401 });
  headers.delete('x-key');
}`;

const scope = suiteScope();
let url, origin;

beforeAll(async () => {
  origin = await Origin.start(scope);
  origin.on('*', (request, response) => {
    response.writeHead(200, { ...cacheFor(60), 'Content-Type': 'text/html' });
    const page = '[<esi:include src="/paid/x" onerror="continue"/>]';
    response.end(request.url === '/page' ? page : `secret ${Object.keys(request.headers)}`);
  });
  const loop = await Origin.start(scope);
  loop.on('*', ({ method, url: path, headers }, response) =>
    request(url + path, { method, headers }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    ).end(),
  );
  const sites = [
    { name: 'site', source: origin.url, rules: [{ esi: true }] },
    { name: 'loop', source: loop.url, prefix: '/loop/' },
  ];
  const cwd = scope.folder({ 'hooks.mjs': HOOKS, 'covey.yaml': JSON.stringify({ sites }) });
  ({ url } = await Cluster.serve(scope, flags('--nodes 2 --hooks hooks.mjs'), { cwd }));
});

test("a node judges a fragment by the credentials that the dispatcher's hook took away", async () => {
  const { text } = await ask(url, '/page', { headers: { 'X-Key': 'right' } });
  expect(text).toMatch(/^\[secret .*\]$/);
  expect(text).not.toMatch(/x-key|hook/);
  expect((await ask(url, '/page', { headers: { 'X-Key': 'wrong' } })).text).toBe('[]');
});

test.each(['GET', 'POST'])(
  'a %s whose origin leads back to Covey fails at once',
  async (method) => {
    expect((await ask(url, '/loop/x', { method })).status).toBe(508);
  },
);
