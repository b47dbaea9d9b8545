import { once } from 'node:events';
import { createServer } from 'node:http';
import { openSource } from '@covey/sources';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { ORIGINS, PLACES, spellings } from '../testing/guarded-paths.ts';
import { cacheFor, Rig } from '../testing/rig.ts';

const STAFF = { remoteAddress: '10.1.2.3', headers: { Cookie: 'staff=1' } };

/** It is the origin and the service. Its pages are secret if any server would route their path to /admin. */
const server = createServer(async ({ url, headers }, response) => {
  if (url === '/check') return response.writeHead(headers.cookie === 'staff=1' ? 204 : 401).end();
  if (url === '/by-url')
    return response.writeHead(/admin/.test(headers['x-forwarded-uri']) ? 401 : 204).end();
  const to = /\/go\/(\w+)$/.exec(url)?.[1];
  if (to) return response.writeHead(302, { Location: Buffer.from(to, 'hex').toString() }).end();
  const routed = await Promise.all(Object.values(ORIGINS).map((routes) => routes(url)));
  response.writeHead(200, cacheFor(60, 'public')).end(routed.includes(true) ? 'secret' : 'page');
});
await once(server.listen(0, '127.0.0.1'), 'listening');
afterAll(() => server.close().closeAllConnections());
const host = `127.0.0.1:${server.address().port}`;

function rigWith({ site, sites = [site] }) {
  const following = sites.map((each) => ({
    ...each,
    source: { urls: [`http://${host}`] },
    rules: [...(each.rules ?? []), { 'follow-redirects': [host] }],
  }));
  return new Rig({ sites: following, openSource });
}
const via = (location) => `/open/go/${Buffer.from(location).toString('hex')}`;

const GUARDS = {
  allow: { allow: '10.0.0.0/8' },
  authorize: { authorize: `http://${host}/check` },
};

describe.each(Object.keys(GUARDS))('%s', (name) => {
  it.each(Object.keys(PLACES))(
    'in %s holds for every redirect that leads under it, though staff went first',
    async (place) => {
      const rig = rigWith(PLACES[place](GUARDS[name]));
      expect((await rig.ask('/open/page')).text).toBe('page');
      // No redirect is followed where a service's rule covers every path.
      const isFollowed = name === 'allow' || place !== 'a rule with exceptions';
      expect((await rig.ask(via('/open/page'))).text).toBe(isFollowed ? 'page' : '');
      expect((await rig.ask('/admin/x', STAFF)).text).toBe('secret');
      const keepsSecret = fc.asyncProperty(spellings, async (location) => {
        await rig.ask(via(location), STAFF);
        expect((await rig.ask(via(location))).text).not.toBe('secret');
      });
      await fc.assert(keepsSecret, { seed: 68, numRuns: 300, examples: [['/admin/x']] });
    },
  );
});

const paths = fc.constantFrom('/open/**', '/open/go/*', '/admin/**', '/**', '**/x');
const conditions = fc.array(
  fc.oneof(
    { weight: 4, arbitrary: fc.record({ path: paths }) },
    { weight: 2, arbitrary: fc.record({ path: paths, cookie: fc.constant('staff') }) },
    { weight: 1, arbitrary: fc.constantFrom({ client: '10.0.0.0/8' }, { query: 'debug' }) },
  ),
  { minLength: 1, maxLength: 2 },
);
const rules = fc
  .tuple(
    fc.record({ match: conditions, unless: conditions }, { requiredKeys: [] }),
    fc.constantFrom(
      ...[GUARDS.allow, GUARDS.allow, { allow: '0.0.0.0/0' }, { allow: false }],
      { authorize: `http://${host}/by-url` },
      ...[GUARDS.authorize, { authorize: false }, { respond: { status: 403 } }, { respond: false }],
    ),
  )
  .map(([when, guard]) => ({ ...when, ...guard }));
const TARGETS = ['/admin/x', '/ADMIN/y', '/open/x', '/OPEN/y', '/open', '/open/y?debug', '/y'];

it('whatever the rules, a redirect shows a stranger only what a request of their own would', async () => {
  const seen = { followed: 0, guarded: 0 };
  const showsNoMore = fc.asyncProperty(fc.array(rules, { maxLength: 3 }), async (rules) => {
    const rig = rigWith({ site: { rules } });
    for (const target of TARGETS) {
      const isOpen = (await rig.ask(target)).status === 200;
      await rig.ask(via(target), STAFF);
      const { status } = await rig.ask(via(target));
      if (!isOpen) expect(status, target).not.toBe(200);
      seen.followed += Number(status === 200 && rules.length > 0);
      seen.guarded += Number(status === 302 && !isOpen);
    }
  });
  const open = { match: { path: '/open/**' } };
  const examples = [
    [[GUARDS.allow, { ...open, allow: '0.0.0.0/0' }]],
    [
      [
        { unless: { client: '10.0.0.0/8' }, respond: { status: 403 } },
        { ...open, respond: false },
      ],
    ],
    [[{ unless: [open.match, { client: '10.0.0.0/8' }], respond: { status: 403 } }]],
  ];
  await fc.assert(showsNoMore, { seed: 69, numRuns: 200, examples });
  expect(Math.min(seen.followed, seen.guarded)).toBeGreaterThan(40);
});

const at = (path, rule) => ({ match: { path }, ...rule });
const REWRITE = at('/open/**', { rewrite: '/admin/$1' });

it.each([
  [
    'a service that decides by the URL',
    { rules: [{ authorize: `http://${host}/by-url` }] },
    '/admin/x',
  ],
  [
    'a rewrite that hides the guards',
    { rules: [at('/admin/**', GUARDS.allow), REWRITE] },
    '/admin/x',
  ],
  ["a preset's pass", { preset: 'wordpress' }, '/wp-json/me'],
  ['a pass that is lifted', { rules: [{ pass: true }, at('/open/**', { pass: false })] }, '/me'],
  [
    'a key that is lifted',
    { rules: [{ key: { cookies: ['staff'] } }, at('/open/**', { key: { cookies: [] } })] },
    '/me',
  ],
])('with %s, the client gets the redirect', async (_, site, location) => {
  expect(
    (await rigWith({ site }).ask(via(location), { remoteAddress: STAFF.remoteAddress })).status,
  ).toBe(302);
});

it.each([
  ['guards on other paths', [at('/admin/**', GUARDS.allow), at('/open/**', GUARDS.allow)]],
  [
    'an exception to a guard on other paths',
    [{ ...at('/admin/**', GUARDS.allow), unless: { path: '/open/**' } }],
  ],
  ['an exception to nothing', [at('/open/**', { pass: false })]],
  ['a service for the first URL alone', [at('/open/**', GUARDS.authorize)]],
  ['a rewrite, and guards that are the same everywhere', [{ 'max-body': '1MiB' }, REWRITE]],
])('with %s, a redirect is followed', async (_, rules) => {
  expect((await rigWith({ site: { rules } }).ask(via('/x'), STAFF)).text).toBe('page');
});

it.each([
  [
    'wordpress',
    [{ match: { client: '10.0.0.0/8' }, respond: false }],
    '/wp-content/uploads/x/',
    'private',
  ],
  ['wordpress', [], '/blog/', 'open'],
  ['wordpress', [at('/blog', { pass: false })], '/blog/', 'open'],
  [undefined, [GUARDS.allow, at('/blog/', { allow: false })], '/blog/', 'private'],
  [undefined, [GUARDS.allow, at('/blog/**', { allow: false })], '/blog/', 'open'],
  [undefined, [at('/admin/**', GUARDS.allow), at('/blog', GUARDS.allow)], '/blog/', 'open'],
])(
  'with the preset %s and %j, the index.php of %s is %s',
  async (preset, rules, folder, access) => {
    const source = { urls: ['unix:/php.sock'], php: { root: '/www' } };
    const rig = new Rig({ site: { source, preset, rules } });
    await rig.ask(folder, { remoteAddress: STAFF.remoteAddress });
    expect(rig.seen[0].accessTo(`${folder}index.php`)).toBe(access);
  },
);
