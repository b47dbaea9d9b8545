import { once } from 'node:events';
import { createServer } from 'node:http';
import { toStream } from '@covey/bytes';
import fc from 'fast-check';
import { afterAll, describe, expect, it } from 'vitest';
import { ORIGINS, PLACES, spellings } from '../testing/guarded-paths.ts';
import { reply, Rig } from '../testing/rig.ts';

const STAFF = { remoteAddress: '10.1.2.3' };
const rigWith = (...rules) => new Rig({ site: { rules } });

const service = createServer(({ headers }, response) =>
  response.writeHead(headers.authorization === 'staff' ? 204 : 401).end(),
);
await once(service.listen(0, '127.0.0.1'), 'listening');
afterAll(() => service.close().closeAllConnections());

/** Staff go first, so that there is a copy if one may be kept. */
async function keepsStrangerOut(rig, target) {
  await rig.ask(target, { headers: { Authorization: 'staff' } });
  return [400, 401].includes((await rig.ask(target)).status);
}

/** Each says whether the guard held. */
const GUARDS = {
  allow: [
    { allow: '10.0.0.0/8' },
    async (rig, target) => [400, 403].includes((await rig.ask(target)).status),
  ],
  'rate-limit': [
    { 'rate-limit': '1/h' },
    async (rig, target) => {
      await rig.ask('/admin/x');
      return [400, 429].includes((await rig.ask(target)).status);
    },
  ],
  'max-body': [
    { 'max-body': '1KiB' },
    async (rig, target) => {
      const post = { method: 'POST', headers: { 'Content-Length': '2000' } };
      const { status } = await rig.ask(target, { ...post, body: toStream(Buffer.alloc(2000)) });
      return [400, 413].includes(status);
    },
  ],
  'authorize by a service': [
    { authorize: `http://127.0.0.1:${service.address().port}/` },
    (rig, target) => {
      rig.answer = () => reply('secret', { 'Cache-Control': 'public, max-age=60' });
      return keepsStrangerOut(rig, target);
    },
  ],
  'authorize by the origin': [
    { authorize: 'origin' },
    (rig, target) => {
      rig.answer = ({ headers }) =>
        headers.authorization
          ? reply('secret', { 'Cache-Control': 'public, max-age=60' })
          : reply('', {}, 401);
      return keepsStrangerOut(rig, target);
    },
  ],
  pass: [{ pass: true }, async (rig, target) => (await rig.ask(target)).cache === 'fwd=bypass'],
};

describe.each(Object.keys(PLACES))('in %s', (place) => {
  it.each(Object.keys(GUARDS))(
    '%s holds for every spelling that an origin routes to it',
    (name) => {
      const [guard, holds] = GUARDS[name];
      const rig = new Rig(PLACES[place](guard));
      const routed = Object.fromEntries(Object.keys(ORIGINS).map((origin) => [origin, 0]));
      const isGuarded = fc.asyncProperty(spellings, async (target) => {
        for (const [origin, routesToAdmin] of Object.entries(ORIGINS)) {
          if (!(await routesToAdmin(target))) continue;
          routed[origin]++;
          expect(await holds(rig, target), `for ${origin}`).toBe(true);
        }
      });
      return fc
        .assert(isGuarded, { seed: 66, numRuns: 1000 })
        .then(() => expect(Math.min(...Object.values(routed))).toBeGreaterThan(40));
    },
  );
});

it('sends unusual paths on unchanged, and caches them, where no guard is near', async () => {
  const guard = { allow: '10.0.0.0/8', pass: true, 'rate-limit': '1/h' };
  const rig = new Rig({
    sites: [
      { name: 'all', rules: [{ match: { path: '/private/**' }, ...guard }] },
      { name: 'admin', prefix: '/admin/', rules: [guard] },
    ],
  });
  const data = fc.constantFrom('%2F', '//', '..', '/', 'a', 'https:', ';v=1', '%7E', 'admin.x');
  const reachesOrigin = fc.asyncProperty(fc.array(data, { maxLength: 8 }), async (pieces) => {
    const target = `/files/${pieces.join('')}?next=/admin/../private/`;
    expect((await rig.ask(target)).text).toBe(`page ${target}`);
    expect((await rig.ask(target)).cache).toMatch(/^hit/);
  });
  await fc.assert(reachesOrigin, { seed: 67, numRuns: 500 });
});

describe.each(['n1', 'd1'])('on %s', (member) => {
  it.each([
    ['/admin/**', '/admin/../x'],
    ['/admin/**', '/admin/%2e%2e/x'],
    ['/admin/**', '/admin/users/..%2f..%2fx'],
    ['/admin/**', '/Admin/x'],
    ['/Admin/**', '/admin/x'],
    ['/admin/**', '/index.php/admin/x'],
    ['/login', '/login/'],
    ['/xmlrpc.php', '/xmlrpc.php/x'],
    ['/users/*/keys', '/users/a%2Fb/keys'],
    ['/café/**', '/caf%C3%A9/../x'],
  ])('allow on %s keeps a stranger from %s, though it is cached', async (path, target) => {
    const rig = rigWith({ match: { path }, allow: '10.0.0.0/8' });
    expect((await rig.ask(target, STAFF, member)).text).toBe(`page ${target}`);
    expect((await rig.ask(target, {}, member)).status).toBe(403);
  });

  it.each([
    '//admin/x',
    '/%61dmin/x',
    '/./admin/x',
    '/a/../admin/x',
    '/ADMIN/x',
    '/index.php/admin/x',
  ])("a site's allow keeps a stranger from %s on the site beside it", async (target) => {
    const rig = new Rig(PLACES['a site beside a catch-all']({ allow: '10.0.0.0/8' }));
    expect((await rig.ask(target, {}, member)).status).toBe(403);
    expect((await rig.ask(target, STAFF, member)).status).toBe(200);
  });
});

it('leaves an exception open, and guards what only looks like it', async () => {
  const open = ['/health', '/café/**', '/api.php/Open/**'];
  const rig = rigWith({ allow: '10.0.0.0/8' }, { match: { path: open }, allow: false });
  for (const target of ['/health', '/caf%C3%A9/a%2Fb', '/api.php/Open/x'])
    expect((await rig.ask(target)).status).toBe(200);
  for (const target of ['/Health', '/secret/../health', '/caf%C3%A9/..;/secret'])
    expect((await rig.ask(target)).status).toBe(403);
});

it.each(['/admin/users.php/x.css', '/admin/index.php/x.css', '/admin/users.php/ajax.php'])(
  'guards the script that runs for %s, whatever follows it',
  async (target) => {
    const unless = { path: ['*.css', '**/ajax.php'] };
    const rig = rigWith({ match: { path: '/admin/**' }, unless, allow: '10.0.0.0/8' });
    expect((await rig.ask(target)).status).toBe(403);
    expect((await rig.ask('/admin/x.css')).status).toBe(200);
  },
);

it('caches the pages behind a front controller that is passed itself', async () => {
  const rig = rigWith({ match: { path: '**/index.php' }, pass: true });
  await rig.ask('/index.php/oak');
  expect((await rig.ask('/index.php/oak')).cache).toMatch(/^hit/);
});

it.each([
  [{ query: 'debug_mode' }, '/?debug.mode=1'],
  [{ query: 'debug_mode' }, '/?+debug_mode=1'],
  [{ query: 'debug_mode' }, '/?debug_mode[]=1'],
  [{ cookie: 'as_admin' }, '/', { headers: { Cookie: 'as.admin=1' } }],
  [{ method: 'DELETE' }, '/', { method: 'POST', headers: { 'X-HTTP-Method-Override': 'delete' } }],
  [{ method: 'DELETE' }, '/?_method=DELETE', { method: 'POST' }],
])('a guard on %j holds for %s with %j', async (match, target, options?) => {
  const rig = rigWith({ match, allow: '10.0.0.0/8' });
  expect((await rig.ask(target, options)).status).toBe(403);
  expect((await rig.ask('/?debug=1', { method: 'POST' })).status).toBe(200);
});

it.each(['admin.test..', '%61dmin.test'])('refuses the host %s', async (Host) => {
  expect((await new Rig().ask('/', { headers: { Host } })).status).toBe(400);
});

it('does not share a page whose key another spelling would leave a cookie out of', async () => {
  const rig = rigWith({ match: { path: '/shop/**' }, key: { cookies: ['currency'] } });
  rig.answer = ({ headers }) => reply(headers.cookie ?? 'none');
  for (const target of ['/shop/..%2fx', '/SHOP/x']) {
    await rig.ask(target, { headers: { Cookie: 'currency=EUR' } });
    expect((await rig.ask(target)).text).toBe('none');
  }
});

it('refuses a path with too many readings to check', async () => {
  const rig = rigWith({ match: { path: '/admin/**' }, pass: true });
  const target = `//a/${'b;c/%2e%2e/..%2f%61%5c..%3b//../'.repeat(400)}`;
  expect((await rig.ask(target)).status).toBe(400);
  expect((await new Rig().ask(target)).status).toBe(200);
});

describe('a header that CGI reads as another', () => {
  it.each([
    'Accept_Encoding',
    'X_Forwarded_Host',
    'If_None_Match',
    'Surrogate.Capability',
    'Proxy',
    'Transfer_Encoding',
  ])('%s does not reach the origin of a cached page', async (name) => {
    const rig = new Rig();
    await rig.ask('/', { headers: { [name]: 'x', App_Version: '1' } });
    expect(rig.seen[0].fields).not.toContain(name);
    expect(rig.seen[0].fields).toContain('App_Version');
  });

  it('does not get round a rule that matches on the real one', async () => {
    const rig = rigWith({ match: { header: { 'X-Api-Key': '*' } }, pass: true });
    await rig.ask('/', { headers: { X_Api_Key: 'secret' } });
    expect(rig.seen[0].fields).not.toContain('secret');
  });

  it('does not get round Vary', async () => {
    const rig = new Rig();
    const head = { 'Cache-Control': 'max-age=60', Vary: 'Accept-Language' };
    rig.answer = ({ headers }) => reply(headers.accept_language ?? 'en', head);
    await rig.ask('/', { headers: { Accept_Language: 'de' } });
    expect((await rig.ask('/')).text).toBe('en');
  });
});
