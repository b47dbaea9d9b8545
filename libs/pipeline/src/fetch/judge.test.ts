import { describe, expect, it } from 'vitest';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

/** The origin's page is the cookies that it was shown. */
function rigWith(site, headers = {}, options = {}) {
  const rig = new Rig({ site: Array.isArray(site) ? { rules: site } : site, ...options });
  rig.answer = (seen) =>
    reply(seen.headers.cookie ?? 'nobody', headers, Number(seen.target.slice(1)) || 200);
  return rig;
}
const withCookie = (Cookie, more = {}) => ({ headers: { Cookie, ...more } });
const isHit = async (asking) => (await asking).cache.startsWith('hit');

describe.each([
  ['a rule', [{ lifetime: '1h' }]],
  ['lifetimes', { lifetimes: [{ path: '/**', lifetime: 3_600_000 }] }],
  ['a rule that keeps a cookie outside the key', [{ lifetime: '1h', 'keep-cookies': 'who' }]],
])('a lifetime forced by %s', (_, site) => {
  it('shows the origin no cookie, and shares the response', async () => {
    const rig = rigWith(site, { 'Cache-Control': 'no-cache' });
    expect((await rig.ask('/', withCookie('who=ann'))).text).toBe('nobody');
    expect(await isHit(rig.ask('/', withCookie('who=bob')))).toBe(true);
    expect((await rig.ask('/', { method: 'POST', ...withCookie('who=ann') })).text).toBe('who=ann');
  });

  it('passes a request with Authorization', async () => {
    const rig = rigWith(site, cacheFor(60, 'public'));
    const authorized = withCookie('who=ann', { Authorization: 'Basic a' });
    expect(await rig.ask('/', authorized)).toMatchObject({ cache: 'fwd=bypass', text: 'who=ann' });
    expect((await rig.ask('/')).text).toBe('nobody');
  });

  it.each([{ 'Cache-Control': 'private' }, { 'Set-Cookie': 'a=1' }])(
    'does not share %j',
    async (headers) => {
      const rig = rigWith(site, headers);
      await rig.ask('/');
      expect(await isHit(rig.ask('/'))).toBe(false);
    },
  );
});

it('gives each status its own lifetime', async () => {
  const rig = rigWith([{ lifetime: { 200: '10m', 404: '30s', '5xx': '1m' } }]);
  const paths = ['/200', '/404', '/503', '/302'];
  const hits = () => Promise.all(paths.map((path) => isHit(rig.ask(path))));
  await hits();
  expect(await hits()).toEqual([true, true, true, false]);
  rig.nowMs += 40_000;
  expect(await hits()).toEqual([true, false, true, false]);
});

describe('key', () => {
  const rules = [{ key: { cookies: ['currency', 'lang'], headers: 'X-Country' }, lifetime: '1h' }];

  it('splits by its cookies and headers alone, on every node', async () => {
    const nodes = ['n1', 'n2', 'n3'];
    const rig = rigWith(rules, {}, { nodes });
    for (const node of nodes) {
      for (const [cookie, text] of [
        [`_ga=${node}; lang=de; currency=EUR`, 'currency=EUR; lang=de'],
        ['currency=EUR;lang=de', 'currency=EUR; lang=de'],
        ['currency=USD', 'currency=USD'],
        ['_ga=1', 'nobody'],
      ])
        expect((await rig.ask('/', withCookie(cookie), node)).text).toBe(text);
    }
    expect(rig.seen).toHaveLength(3);
    expect(await isHit(rig.ask('/', { headers: { 'X-Country': 'DE' } }))).toBe(false);
    expect(await isHit(rig.ask('/', { headers: { 'X-Country': '' } }))).toBe(false);
  });

  it.each([{ X_Country: 'DE' }, { 'X-Country': 'DE', Connection: 'x-country' }])(
    'holds what the origin is shown, for %j',
    async (headers) => {
      const rig = rigWith(rules);
      rig.answer = (seen) => reply(seen.headers['x-country'] ?? seen.headers.x_country ?? 'none');
      await rig.ask('/', { headers });
      expect((await rig.ask('/')).text).toBe('none');
      expect((await rig.ask('/', { headers: { 'X-Country': 'DE' } })).text).toBe('DE');
    },
  );

  it('loses every variation to a POST', async () => {
    const rig = rigWith(rules, {}, { nodes: ['n1', 'n2'] });
    await rig.ask('/', withCookie('lang=de'));
    await rig.ask('/', { method: 'POST' }, 'n2');
    expect(await isHit(rig.ask('/', withCookie('lang=de')))).toBe(false);
  });
});

it('lets default-lifetime share only what no cookie outside the key had a part in', async () => {
  const rig = rigWith([{ 'keep-cookies': 'cart', 'default-lifetime': '1h' }]);
  expect((await rig.ask('/', withCookie('_ga=1; cart=7'))).text).toBe('cart=7');
  expect((await rig.ask('/', withCookie('_ga=1'))).text).toBe('nobody');
  expect(await isHit(rig.ask('/', withCookie('_ga=2')))).toBe(true);
  expect((await rig.ask('/', withCookie('cart=8'))).text).toBe('cart=8');
});

describe('drop-set-cookie', () => {
  const rules = [{ 'drop-set-cookie': true }];

  it('stores the response, and gives no client the cookie', async () => {
    const rig = rigWith(rules, { ...cacheFor(60), 'Set-Cookie': 'a=1' });
    const answers = [...(await Promise.all([rig.ask('/'), rig.ask('/')])), await rig.ask('/')];
    expect(answers.map(({ headers }) => headers['set-cookie'])).toEqual(Array(3).fill(undefined));
    expect(rig.seen).toHaveLength(1);
  });

  it.each(['private', 'no-cache'])('leaves a %s response its cookie', async (directive) => {
    const rig = rigWith(rules, { 'Cache-Control': directive, ETag: '"a"', 'Set-Cookie': 'a=1' });
    expect((await rig.ask('/')).headers['set-cookie']).toBe('a=1');
  });
});

it('does not store a response that a rule passes, wherever its home is', async () => {
  const rules = [{ match: { status: 404, cookie: 'a' }, pass: true }, { 'keep-cookies': [] }];
  const rig = rigWith(rules, cacheFor(60), { nodes: ['n1', 'n2'] });
  for (const node of ['n1', 'n2', 'n1', 'n2'])
    expect(await isHit(rig.ask('/404', withCookie('a=1'), node))).toBe(false);
  await rig.ask('/200', withCookie('a=1'));
  expect(await isHit(rig.ask('/200'))).toBe(true);
});

it('forces no lifetime on what a member of the last release asks for with a cookie', async () => {
  const rig = rigWith([{ match: { path: '/**' }, lifetime: '1h' }]);
  const { space, sites } = rig.members.get('n1').cache;
  const client = { fields: ['Cookie', 'who=ann'], addresses: '::1', host: '', protocol: 'http' };
  const query = { site: 'default', target: '/', codings: 'identity', client };
  const key = sites.named('default').keyOf('/', '', 'http');
  await space.fetch(key, { ...query, demands: { cookie: true }, want: { kind: 'response' } });
  expect((await rig.ask('/')).text).toBe('nobody');
});

it('takes the lifetime from lifetime-header', async () => {
  const rig = rigWith([{ 'lifetime-header': 'X-TTL' }], { ...cacheFor(1), 'X-TTL': '60' });
  await rig.ask('/');
  rig.nowMs += 30_000;
  expect(await isHit(rig.ask('/'))).toBe(true);
});

it('stores only what echoes a must-echo header', async () => {
  const rules = [{ 'must-echo': 'X-Id', key: { headers: 'X-Id' } }];
  const rig = rigWith(rules, { ...cacheFor(60), 'X-Id': 'a' });
  const ask = (id) => isHit(rig.ask('/', { headers: { 'X-Id': id } }));
  expect([await ask('a'), await ask('a'), await ask('b'), await ask('b')]).toEqual([
    false,
    true,
    false,
    false,
  ]);
});

it("serves stale beside s-maxage by a rule's window, and not by the setting's", async () => {
  for (const [site, status] of [
    [[{ 'stale-if-error': '1h' }], 200],
    [{ staleIfErrorMs: 3_600_000 }, 503],
  ]) {
    const rig = rigWith(site, { 'Cache-Control': 's-maxage=1' });
    await rig.ask('/');
    rig.nowMs += 5000;
    rig.answer = () => reply('down', {}, 503);
    expect((await rig.ask('/')).status).toBe(status);
  }
});

it('hides tags from clients unless show-tags is set', async () => {
  for (const showTags of [undefined, true]) {
    const rig = rigWith({ showTags }, { ...cacheFor(60), 'Cache-Tags': 'a b' });
    for (const method of ['GET', 'GET', 'POST'])
      expect((await rig.ask('/', { method })).headers['cache-tags']).toBe(showTags && 'a b');
  }
});
