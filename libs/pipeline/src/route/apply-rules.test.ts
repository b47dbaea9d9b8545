import { collect, toStream } from '@covey/bytes';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { reply, Rig } from '../testing/rig.ts';

const rigWith = (...rules) => new Rig({ site: { rules } });

describe('match', () => {
  const matches = async (match, target, options?, unless?) => {
    const rule = { match, ...(unless && { unless }), headers: { 'X-Matched': 'yes' } };
    return 'x-matched' in (await rigWith(rule).ask(target, options)).headers;
  };

  it.each([
    ['/admin/**', '/admin', true],
    ['/admin/**', '/admin/', true],
    ['/admin/**', '/admin/a/b?c', true],
    ['/admin/**', '/%61dmin/x', true],
    ['/admin/**', '//admin//x', true],
    ['/admin/**', '/x/../admin/x', true],
    ['/admin/**', '/x/%2e%2e%2fadmin/.hidden', true],
    ['/admin/**', '/admin/a%0Ab', true],
    ['/admin/**', '/administrator', false],
    ['/admin/**', '/x?/admin/y', false],
    ['/**', '/', true],
    ['**', '/', true],
    ['/', '/', true],
    ['/', '/a', false],
    ['*.css', '/a.css?v=1', true],
    ['*.css', '/a/b/c.css', true],
    ['**/feed/**', '/feed/', true],
    ['/a/*', '/a/b/c', false],
    ['/café/**', '/caf%C3%A9/x', true],
    ['/wiki/Oak_(tree)', '/wiki/Oak_(tree)', true],
    ['/wiki/Oak_(tree)', '/wiki/Oak_tree', false],
  ])('path %s on %s: %s', async (path, target, expected) => {
    expect(await matches({ path }, target)).toBe(expected);
  });

  it.each([
    [{ host: '*.site.test' }, { Host: 'www.site.test:8080' }, { Host: 'site.test' }],
    [{ cookie: 'session*' }, { Cookie: 'a=1;session_id/x=2' }, { Cookie: 'a=session' }],
    [{ header: { 'X-App': 'ios*' } }, { 'X-App': 'iOS/17' }, { 'X-App': 'web' }],
    [{ header: { 'X-App': '*' } }, { 'X-App': '' }, {}],
    [{ header: { A: ['1', '2'], B: '3' } }, { A: '2', B: '3' }, { A: '2' }],
    [[{ cookie: 'a' }, { header: { B: '*' } }], { B: '1' }, { A: '1' }],
  ])('%j', async (match, matching, other) => {
    expect(await matches(match, '/', { headers: matching })).toBe(true);
    expect(await matches(match, '/', { headers: other })).toBe(false);
  });

  it('reads the method, query, client and protocol, and needs all that is given', async () => {
    const match = { method: 'get', query: 'page', client: '192.0.2.0/24', protocol: 'http' };
    expect(await matches(match, '/?a&pa%67e=1')).toBe(true);
    expect(await matches(match, '/?page', { method: 'HEAD' })).toBe(true);
    expect(await matches(match, '/?a=page')).toBe(false);
    for (const other of [{ method: 'POST' }, { remoteAddress: '10.0.0.1' }, { secure: true }])
      expect(await matches(match, '/?page', other)).toBe(false);
  });

  it('leaves out what unless names, in the request or the response', async () => {
    expect(await matches({ path: '/**' }, '/a', {}, { path: '/a' })).toBe(false);
    expect(await matches({ path: '/**' }, '/b', {}, { path: '/a' })).toBe(true);
    expect(await matches({ status: '2xx' }, '/a', {}, { path: '/a' })).toBe(false);
    expect(await matches({ status: 200 }, '/b', {}, { path: '/a' })).toBe(true);
    expect(await matches({ status: 404 }, '/b')).toBe(false);
    const fresh = { 'response-header': { 'Cache-Control': 'max-age=*' } };
    expect(await matches({ path: '/b' }, '/b', {}, fresh)).toBe(false);
  });

  it('stays right when clients bring more combinations than it remembers', async () => {
    const names = [...'abcdefghijk'];
    const rig = rigWith(
      ...names.map((name) => ({ match: { cookie: name }, headers: { [name]: 1 } })),
    );
    for (let bits = 0; bits < 2 ** names.length; bits += 3) {
      const sent = names.filter((_, index) => bits & (1 << index));
      const { headers } = await rig.ask('/', { headers: { Cookie: sent.join('=1; ') } });
      expect(names.filter((name) => name in headers)).toEqual(sent);
    }
  });
});

describe('order', () => {
  it('lets a later rule override the same key, and no other', async () => {
    const rig = rigWith(
      { pass: true, headers: { A: '1', B: '1', C: '1' } },
      { match: { path: '/open' }, pass: false, headers: { b: '2' }, 'remove-headers': 'C' },
    );
    expect(await rig.ask('/shut')).toMatchObject({ cache: 'fwd=bypass' });
    await rig.ask('/open');
    const { cache, headers } = await rig.ask('/open');
    expect([cache, headers.a, headers.b, headers.c]).toEqual([
      'hit; detail=local',
      '1',
      '2',
      undefined,
    ]);
  });

  it('puts the preset first, then the settings, then the rules', async () => {
    const rules = [{ match: { path: ['/feed/', '/b'] }, pass: false }];
    const rig = new Rig({ site: { preset: 'wordpress', bypassPaths: ['/a', '/b'], rules } });
    const passes = async (path) => (await rig.ask(path)).cache === 'fwd=bypass';
    const paths = ['/wp-admin/', '/a', '/b', '/feed/'];
    expect(await Promise.all(paths.map(passes))).toEqual([true, true, false, false]);
  });
});

describe('redirect', () => {
  const locationOf = async (path, to, target) =>
    (await rigWith({ match: { path }, redirect: to }).ask(target)).headers.location;

  it.each([
    ['/old/**', '/new/$1', '/old/a/b/?q=1', '/new/a/b/?q=1'],
    ['/old/**', '/new/$1', '/old', '/new/'],
    ['/old/**', '/new/$1', '/old/', '/new/'],
    ['/old/**', '/new/$1?a=1', '/old/x?q=1', '/new/x?a=1'],
    ['/old/**', '/new/$1?', '/old/x?q=1', '/new/x'],
    ['/old/**', '/new/$1#top', '/old/x?q=1', '/new/x?q=1#top'],
    ['/old/**', '/new/$1', '/old/a%2Fb%20c', '/new/a%2Fb%20c'],
    ['/old/**', '/new/$1', '/%6Fld/a%3Fb%23c%25', '/new/a%3Fb%23c%25'],
    ['/old/**', '/s?q=$1', '/old/a&b=c', '/s?q=a%26b%3Dc'],
    ['/old/**', '/$1', '/old/%2Fevil.test', '/%2Fevil.test'],
    ['/old/**', '/$1', '/old/\\evil.test', '/%5Cevil.test'],
    ['/old/**', '/$1', '/old/a%0D%0AX:%20y', '/a%0D%0AX:%20y'],
    ['/old/**', '/é/$$1/$1', '/old/\xc3\xa9', '/%C3%A9/$1/%C3%A9'],
    ['/**', 'https://new.test/$1', '/a/b/?c', 'https://new.test/a/b/?c'],
    ['/**', 'https://new.test/$1', '/', 'https://new.test/'],
    ['/{en,de}/*/*.html', '/$3/$2/$1', '/de/a/b.html', '/b/a/de'],
    ['*.htm', '/$1.html', '/a/b.htm', '/b.html'],
    ['**/*.htm', '/$1/$2.html', '/a/b/c.htm', '/a/b/c.html'],
    ['/a/**/*.htm', '/$1/$2.html', '/a/c.htm', '/c.html'],
  ])('%s to %s, for %s', async (path, to, target, location) => {
    expect(await locationOf(path, to, target)).toBe(location);
  });

  it("has its status and the rules' headers, and does not ask the origin", async () => {
    const rig = rigWith({ redirect: { to: '/x', status: 308 }, headers: { A: '1' } });
    expect(await rig.ask('/', { method: 'POST' })).toMatchObject({
      status: 308,
      headers: { a: '1' },
    });
    expect(rig.seen).toEqual([]);
  });

  it('never leaves the site or the header, whatever the path', async () => {
    const rig = rigWith({ match: { path: '/go*/**' }, redirect: '/$1/$2', headers: { A: '$2' } });
    const pieces = [
      '/',
      '\\',
      '%2f',
      '%5c',
      '%09',
      '%0d%0a',
      '.',
      '..',
      '@',
      ':',
      '#',
      '?',
      '%',
      'evil.test',
      '\xff',
    ];
    const targets = fc.array(fc.constantFrom(...pieces), { maxLength: 8 });
    let redirects = 0;
    const staysHere = fc.asyncProperty(targets, async (target) => {
      const { location, a = '' } = (await rig.ask(`/go${target.join('')}`)).headers;
      if (location === undefined) return;
      redirects++;
      expect(new URL(location, 'http://site.test').host).toBe('site.test');
      expect(location + a).toMatch(/^[!-~]*$/);
    });
    await fc.assert(staysHere, { seed: 1, numRuns: 2000 });
    expect(redirects).toBeGreaterThan(500);
  });
});

describe('rewrite', () => {
  it('applies once, through a dispatcher too, and keeps the query', async () => {
    const rig = rigWith({ match: { path: '/a/**' }, rewrite: '/a/v2/$1' });
    expect((await rig.ask('/a/x?q', {}, 'd1')).text).toBe('page /a/v2/x?q');
    expect((await rig.ask('/a/x?q', { method: 'POST' }, 'd1')).text).toBe('page /a/v2/x?q');
  });

  it('keeps apart the clients for whom one URL is rewritten differently', async () => {
    const rig = rigWith({ match: { cookie: 'beta' }, rewrite: '/beta' });
    expect((await rig.ask('/', { headers: { Cookie: 'beta=1' } })).text).toBe('page /beta');
    expect((await rig.ask('/')).text).toBe('page /');
  });

  it.each(['/v1/x', '/api/x'])('is purged as %s', async (url) => {
    const rig = rigWith({ match: { path: '/v1/**' }, rewrite: '/api/$1', key: { text: 'a' } });
    await rig.ask('/v1/x');
    expect((await rig.ask('/v1/x')).cache).toMatch(/^hit/);
    rig.members.get('n1').role.cache.purge({ position: 'log:1:a', request: { urls: [url] } });
    expect((await rig.ask('/v1/x')).cache).toMatch(/^fwd/);
  });

  it.each(['/v1..', '/v1%5C..%5Csecret'])('does not climb out with %s', async (target) => {
    const rig = rigWith({ match: { path: '/v1*' }, rewrite: '/api/$1' });
    expect((await rig.ask(target)).status).toBe(400);
  });
});

describe('allow', () => {
  it.each(['n1', 'd1'])(
    'keeps others from a cached page on %s, in any spelling',
    async (member) => {
      const rig = rigWith({ match: { path: '/admin/**' }, allow: '10.0.0.0/8' });
      expect((await rig.ask('/admin/x', { remoteAddress: '10.1.2.3' }, member)).status).toBe(200);
      const headers = { 'X-Forwarded-For': '10.1.2.3' };
      for (const target of ['/admin/x', '/admin', '/a/..//%61dmin/x'])
        expect((await rig.ask(target, { headers }, member)).status).toBe(403);
      for (const target of ['/admin#', '/admin\\x'])
        expect((await rig.ask(target, {}, member)).status).toBe(400);
      expect(rig.seen).toHaveLength(1);
    },
  );

  it('holds for a path as an origin reads it that drops path parameters', async () => {
    const rig = rigWith({ match: { path: '/admin/**' }, allow: '10.0.0.0/8' });
    for (const target of ['/admin;a/x', '/admin;a=1?b', '/a/..;/admin/x', '/;/admin'])
      expect((await rig.ask(target)).status).toBe(403);
    for (const target of ['/shop;jsessionid=1', '/shop?a;/../admin'])
      expect((await rig.ask(target)).status).toBe(200);
    expect((await rig.ask('/admin;a/x', { remoteAddress: '10.1.2.3' })).status).toBe(200);
  });
});

describe('max-body', () => {
  const post = (rig, sizeBytes, headers = {}) =>
    rig.ask('/', { method: 'POST', headers, body: toStream(Buffer.alloc(sizeBytes)) });

  it('refuses a stated length without asking the origin', async () => {
    const rig = rigWith({ 'max-body': '1KiB' });
    expect((await post(rig, 1025, { 'Content-Length': '1025' })).status).toBe(413);
    expect(rig.seen).toEqual([]);
    expect((await post(rig, 1024, { 'Content-Length': '1024' })).status).toBe(200);
  });

  it('counts a body without one', async () => {
    const rig = rigWith({ 'max-body': '1KiB' });
    rig.answer = async ({ body }) => reply(`${(await collect(body)).length}`);
    expect((await post(rig, 1024)).text).toBe('1024');
    expect((await post(rig, 1025)).status).toBe(413);
    expect(rig.log.error).not.toHaveBeenCalled();
  });
});

describe('request-headers', () => {
  it.each(['GET', 'POST'])("replace the client's on a %s", async (method) => {
    const set = { 'X-From': 'covey $1', 'X-Gone': '' };
    const rig = rigWith({ match: { path: '/*' }, 'request-headers': set });
    await rig.ask('/a%0Ab', { method, headers: { 'x-from': 'me', X_From: 'me', 'X-Gone': '1' } });
    const shown = Object.entries(rig.seen[0].headers).filter(([name]) => /from|gone/.test(name));
    expect(shown).toEqual([['x-from', 'covey a%0Ab']]);
  });

  it('keep apart the clients for whom they differ', async () => {
    const rig = rigWith({ match: { client: '10.0.0.0/8' }, 'request-headers': { 'X-Staff': 1 } });
    rig.answer = ({ headers }) => reply(headers['x-staff'] ? 'staff' : 'public');
    expect((await rig.ask('/', { remoteAddress: '10.0.0.1' })).text).toBe('staff');
    expect((await rig.ask('/')).text).toBe('public');
  });
});
