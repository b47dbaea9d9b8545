import { beforeAll, describe, expect, test } from 'vitest';
import { cacheFor, Cluster, flags, Origin, suiteScope } from '../src/kit.ts';
import { lacksRelease, laterReleases, today } from './release.ts';

const at = (path, actions) => ({ match: { path }, ...actions });
const RULES = [
  { 'drop-query': ['utm_*'], 'sort-query': true, 'remove-headers': ['X-Internal'] },
  { match: { cookie: 'session' }, pass: true },
  { match: { header: { 'X-Beta': '1' } }, key: { text: 'beta' }, headers: { 'X-Channel': 'beta' } },
  { match: { status: 404 }, 'default-lifetime': { 404: '1m' } },
  at('/plain/forced', { lifetime: '1h' }),
  at('/plain/stated', { 'lifetime-header': 'X-Lifetime' }),
  at('/keyed', { key: { cookies: ['language'] }, 'keep-cookies': [] }),
  at('/cookie', { 'drop-set-cookie': true }),
  at('/echo', { 'must-echo': ['X-Id'] }),
  at('/old/*', { redirect: { to: '/new/$1', status: 301 } }),
  at('/alias/*', { rewrite: '/real/$1', 'request-headers': { 'X-Told': '$1' } }),
  at('/admin/**', { allow: ['10.0.0.0/8'] }),
  at('/upload', { 'max-body': '4B' }),
  at('/login', { 'rate-limit': '1/h' }),
  at('/template', { esi: true }),
];

const HOOKS = `
export function onRequest(request) {
  if (request.url.pathname === '/hook/refused') return new Response('no', { status: 401 });
  if (request.url.pathname === '/hook/moved') request.url.pathname = '/hook/target';
  if (request.url.pathname === '/hook/passed') request.pass = true;
  if (request.headers.has('x-group')) request.key.push(request.headers.get('x-group'));
  if (request.url.pathname === '/hook/told') request.headers.set('X-Told', request.client);
  if (request.url.pathname === '/hook/broken') throw new Error('on purpose');
}
export function onOriginResponse(response, request) {
  if (request.url.pathname !== '/plain/hooked') return;
  response.lifetimeMs = 60000;
  response.headers.set('X-Channel', 'stored');
}
export function onResponse(response, request) {
  if (request.url.pathname === '/hook/gone') response.status = 410;
  response.headers.set('X-Method', request.method);
}`;

/** Each request, with the status that it must get and whether its repetition spares the origin. */
const CASES = [
  ['/page?b=1&utm_source=mail&a=2', {}, 200, true],
  ['/page', { headers: { cookie: 'session=1' } }, 200, false],
  ['/page', { headers: { 'x-beta': '1' } }, 200, true],
  ['/plain/missing', {}, 404, true],
  ['/plain/unruled', {}, 200, false],
  ['/plain/forced', { headers: { cookie: 'a=1' } }, 200, true],
  ['/plain/stated', {}, 200, true],
  ['/keyed', { headers: { cookie: 'other=1; language=de' } }, 200, true],
  ['/cookie', {}, 200, true],
  ['/echo', { headers: { 'x-id': '7' } }, 200, false],
  ['/old/a?b=c', {}, 301, true],
  ['/alias/a', {}, 200, true],
  ['/admin/users', {}, 403, true],
  ['/upload', { method: 'POST', body: 'too long' }, 413, true],
  ['/login', {}, 429, true],
  ['/template', {}, 200, true],
  ['/hook/refused', {}, 401, true],
  ['/hook/moved', {}, 200, true],
  ['/hook/passed', {}, 200, false],
  ['/hook/keyed', { headers: { 'x-group': 'a' } }, 200, true],
  ['/hook/told', {}, 200, true],
  ['/hook/broken', {}, 500, true],
  ['/hook/gone', {}, 410, true],
  ['/plain/hooked', {}, 200, true],
];
const COMPARED = flags('location set-cookie x-channel x-internal x-method');

describe.skipIf(lacksRelease).each(laterReleases)('the rules and hooks of $commit', (released) => {
  const scope = suiteScope();
  let clusters;
  let fetches = 0;

  beforeAll(async () => {
    const origin = await Origin.start(scope);
    origin.on('*', ({ url, headers }, response) => {
      fetches++;
      response.writeHead(url === '/plain/missing' ? 404 : 200, {
        ...(!url.startsWith('/plain/') && cacheFor(600)),
        ...(url === '/cookie' && { 'Set-Cookie': 'a=b' }),
        'Content-Type': 'text/html',
        'X-Internal': '1',
        'X-Lifetime': '60',
      });
      const shown = JSON.stringify([url, headers.cookie, headers['x-told']]);
      response.end(url === '/template' ? '<p><esi:include src="/fragment"/></p>' : shown);
    });
    const cwd = scope.folder({
      'covey.yaml': JSON.stringify({ sites: [{ source: origin.url, rules: RULES }] }),
      'hooks.mjs': HOOKS,
    });
    const args = flags('--nodes 1 --workers 1 --hooks hooks.mjs');
    clusters = await Promise.all(
      [released, today].map((build) => Cluster.serve(scope, args, { ...build, cwd })),
    );
  });

  test.each(CASES)('answer %s %j as they did', async (target, options, status, isSpared) => {
    const outcomes = [];
    for (const cluster of clusters) {
      await cluster.ask(target, options);
      const fetchesBefore = fetches;
      const answer = await cluster.ask(target, options);
      outcomes.push({
        status: answer.status,
        isSpared: fetches === fetchesBefore,
        // Covey's own error texts are no part of the promise, and neither are the headers on them.
        ...((status < 400 || status === 404 || status === 410) && {
          text: answer.text,
          headers: COMPARED.map((name) => answer.headers[name]),
        }),
      });
    }
    expect(outcomes[0]).toMatchObject({ status, isSpared });
    expect(outcomes[1]).toEqual(outcomes[0]);
  });
});
