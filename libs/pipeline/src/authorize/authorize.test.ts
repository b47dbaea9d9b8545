import { once } from 'node:events';
import { createServer } from 'node:http';
import { toStream } from '@covey/bytes';
import { gate } from '@covey/harness';
import { describe, expect, it, onTestFinished } from 'vitest';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

const as = (user, headers = {}, more = {}) => ({
  headers: { Authorization: user, ...headers },
  ...more,
});

async function serviceRig(authorize = {}, ...rules) {
  const asked = [];
  const server = createServer(({ headers }, response) => {
    asked.push(headers);
    const user = /user=(\w+)/.exec(headers.cookie)?.[1];
    if (!user) return response.writeHead(302, { Location: '/login' }).end('sign in');
    response.writeHead(200, user === 'nameless' ? {} : { 'X-User': user }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stop = () => server.close().closeAllConnections();
  onTestFinished(stop);
  const url = `http://127.0.0.1:${server.address().port}/check`;
  const guard = { match: { path: '/docs/**' }, authorize: { url, ...authorize }, lifetime: '1h' };
  return Object.assign(new Rig({ site: { rules: [guard, ...rules] } }), { asked, stop });
}
const user = (name, headers = {}) => ({ headers: { Cookie: `user=${name}`, ...headers } });

describe('a service', () => {
  it('is asked for each request, and those whom it lets in share one private copy', async () => {
    const rig = await serviceRig();
    rig.answer = () =>
      reply('doc', { ...cacheFor(9, 'public, s-maxage=9'), 'CDN-Cache-Control': 'a' });
    await rig.ask('/docs/a?x=1', user('ann'));
    const { cache, headers } = await rig.ask('/docs/a?x=1', user('bob', { Range: 'bytes=0-1' }));
    expect(cache).toMatch(/^hit/);
    expect(headers['cache-control']).toBe('private, max-age=9');
    expect(headers).not.toHaveProperty('cdn-cache-control');
    expect(rig.asked).toHaveLength(2);
    expect(rig.asked[1]).not.toHaveProperty('range');
    expect(rig.asked[1]).toMatchObject({
      cookie: 'user=bob',
      'x-forwarded-method': 'GET',
      'x-forwarded-uri': '/docs/a?x=1',
      'x-forwarded-host': 'site.test',
      'x-forwarded-proto': 'http',
      'x-forwarded-for': '192.0.2.1',
    });
  });

  it('gives its own answer to the others, and 503 once it is down', async () => {
    const rig = await serviceRig({}, { 'respond-if-error': { body: 'fine' } });
    await rig.ask('/docs/a', user('ann'));
    const spoofed = { headers: { 'X-Forwarded-Uri': '/open', 'Covey-Hook': 'consent:1' } };
    expect(await rig.ask('/docs/a', spoofed)).toMatchObject({ status: 302, text: 'sign in' });
    expect(rig.asked[1]['x-forwarded-uri']).toBe('/docs/a');
    rig.stop();
    expect((await rig.ask('/docs/a', user('ann'))).status).toBe(503);
  });

  it('guards what a rule answers, and what passes', async () => {
    const rig = await serviceRig({}, { match: { path: '/docs/key' }, respond: { body: 'key' } });
    expect((await rig.ask('/docs/key')).text).toBe('sign in');
    expect((await rig.ask('/docs/key', user('ann'))).text).toBe('key');
    const post = { method: 'POST', body: toStream(Buffer.from('x')) };
    expect((await rig.ask('/docs/a', post)).status).toBe(302);
    expect(rig.seen).toEqual([]);
  });

  it("replaces the client's headers, for the origin, the key and the rules", async () => {
    const forAdmin = { match: { header: { 'X-User': 'admin' } }, respond: { body: 'panel' } };
    const rig = await serviceRig({ 'copy-headers': ['X-User'] }, forAdmin);
    rig.answer = ({ headers }) => reply(`${headers['x-user']} ${headers.x_user}`);
    const forged = { 'X-User': 'admin', X_User: 'admin', Connection: 'X-User' };
    expect((await rig.ask('/docs/a', user('ann', forged))).text).toBe('ann undefined');
    expect((await rig.ask('/docs/a', user('nameless', forged))).text).toBe('undefined undefined');
    expect((await rig.ask('/docs/a', user('bob'))).text).toBe('bob undefined');
    expect((await rig.ask('/docs/a', user('ann'))).cache).toMatch(/^hit/);
    expect((await rig.ask('/docs/a', user('admin'))).text).toBe('panel');
    expect(rig.asked[0]).not.toHaveProperty('x-user');
  });

  it('has guards judge the headers that it gives, and not those of the client', async () => {
    const forAdmin = { match: { path: '/docs/admin' }, unless: { header: { 'X-User': 'admin' } } };
    const rig = await serviceRig(
      { 'copy-headers': ['X-User'] },
      { ...forAdmin, respond: { status: 403 } },
      { match: { header: { 'X-User': 'free' } }, 'rate-limit': '1/h' },
    );
    const statusOf = async (...asked) => (await rig.ask(...asked)).status;
    expect(await statusOf('/docs/admin', user('admin'))).toBe(200);
    expect(await statusOf('/docs/admin', user('ann', { 'X-User': 'admin' }))).toBe(403);
    expect(await statusOf('/docs/a', user('free'))).toBe(200);
    expect(await statusOf('/docs/a', user('free'))).toBe(429);
  });

  it('is remembered only for the same credentials, address and URL, and only that long', async () => {
    const rig = await serviceRig({ remember: '1m' });
    for (let i = 0; i < 3; i++) await rig.ask('/docs/a', user('ann'));
    expect(rig.asked).toHaveLength(1);
    await rig.ask('/docs/b', user('ann'));
    await rig.ask('/docs/a', user('ann', { 'X-Api-Key': 'k' }));
    await rig.ask('/docs/a', { ...user('ann'), remoteAddress: '192.0.2.9' });
    await rig.ask('/docs/a', { ...user('ann'), method: 'DELETE' });
    expect((await rig.ask('/docs/a')).status).toBe(302);
    rig.nowMs += 60_000;
    await rig.ask('/docs/a', user('ann'));
    expect(rig.asked).toHaveLength(7);
  });

  it('counts a request once against a rate limit', async () => {
    const rig = await serviceRig({}, { 'rate-limit': '2/h' });
    const statusOf = async () => (await rig.ask('/docs/a', user('ann'))).status;
    expect([await statusOf(), await statusOf(), await statusOf()]).toEqual([200, 200, 429]);
    expect(rig.asked).toHaveLength(2);
  });
});

describe('the origin', () => {
  function originRig(rule = {}, options = {}) {
    const rules = [{ authorize: 'origin', lifetime: '1h', 'stale-if-error': '1d', ...rule }];
    const rig = new Rig({ site: { rules }, nodes: ['n1', 'n2'], ...options });
    const members = new Set(['ann', 'bob']);
    const answer = ({ target, headers }) =>
      target.startsWith('/open') || members.has(headers.authorization ?? headers.cookie)
        ? reply('secret', { ETag: '"1"' })
        : reply('no', { 'WWW-Authenticate': 'Basic' }, 401);
    const gets = () => rig.seen.filter(({ method }) => method === 'GET').length;
    return Object.assign(rig, {
      answer,
      usual: answer,
      members: rig.members,
      allowed: members,
      gets,
    });
  }

  it.each(['n1', 'n2', 'd1'])('lets nobody else have a byte on %s', async (member) => {
    const rig = originRig({}, { directPass: true });
    for (let i = 0; i < 30; i++) await rig.ask('/a', as(i % 2 ? 'ann' : 'bob'), member);
    expect((await rig.ask('/a', { headers: { Cookie: 'ann' } }, member)).text).toBe('secret');
    expect(rig.gets()).toBe(1);
    for (const options of [
      {},
      as('eve'),
      as('eve', { Range: 'bytes=0-1' }),
      as('eve', { 'If-None-Match': '"1"' }),
      as('eve', {}, { method: 'HEAD' }),
      as('ann', { Connection: 'Authorization' }),
    ]) {
      const { status, text, headers } = await rig.ask('/a', options, member);
      expect([status, text, headers['www-authenticate']]).toEqual([401, '', 'Basic']);
      expect(headers).not.toHaveProperty('etag');
    }
  });

  it('has a crowd share one fetch, which one whose consent has run out does not fail', async () => {
    const rig = originRig();
    const { open, opened } = gate();
    rig.answer = async (request) => {
      if (request.method === 'GET') await opened;
      return rig.usual(request);
    };
    const first = rig.ask('/a', as('ann'));
    await expect.poll(rig.gets).toBe(1);
    const second = rig.ask('/a', as('bob'));
    await expect.poll(() => rig.seen.length).toBe(3);
    rig.allowed.delete('ann');
    open();
    expect([(await first).status, (await second).text]).toEqual([401, 'secret']);
    expect((await rig.ask('/a', as('bob'))).cache).toMatch(/^hit/);
  });

  it('keeps its copies from the requests that are not checked, also once the rule is gone', async () => {
    const rig = originRig({ match: { header: { Authorization: '*' } } });
    await rig.ask('/a', as('ann'));
    expect((await rig.ask('/a')).status).toBe(401);
    rig.apply([{ rules: [{ lifetime: '1h' }] }]);
    expect((await rig.ask('/a')).status).toBe(401);
  });

  it('shares nothing without a lifetime, and puts no credential into a variant', async () => {
    const rig = originRig({ lifetime: false });
    await rig.ask('/a', as('ann'));
    expect((await rig.ask('/a', as('bob'))).cache).not.toMatch(/^hit/);

    const varying = originRig({}, { nodes: ['n1'] });
    varying.answer = ({ headers }) => reply(headers.authorization, { Vary: 'Authorization' });
    await varying.ask('/a', as('Bearer t0ken'));
    expect((await varying.ask('/a', as('other'))).text).toBe('other');
    const { key } = varying.route('/a', as('other'));
    const kept = varying.members.get('n1').cache.space.held(key);
    expect(kept).toHaveLength(2);
    expect(key + JSON.stringify(kept.map(({ content }) => content))).not.toContain('t0ken');
  });

  it.each([429, 503, 'down'])('serves only what is public while it is %s', async (failure) => {
    for (const isOptedIn of [true, false]) {
      const rig = originRig({ authorize: { url: 'origin', 'public-if-error': isOptedIn } });
      for (const target of ['/a', '/open']) await rig.ask(target, as('ann'));
      rig.nowMs += 7_200_000;
      rig.answer = () =>
        failure === 'down' ? Promise.reject(new Error()) : reply('', {}, failure);
      const refusal = failure === 429 ? 429 : 503;
      expect((await rig.ask('/a', as('ann'))).status).toBe(refusal);
      expect((await rig.ask('/open')).status).toBe(isOptedIn ? 200 : refusal);
    }
  });

  it('forgets that a copy was public once a stranger is refused it', async () => {
    const rig = originRig({ authorize: { url: 'origin', 'public-if-error': true } });
    await rig.ask('/open');
    rig.answer = () => reply('', {}, 401);
    await rig.ask('/open');
    await expect.poll(() => rig.seen.length).toBe(5);
    rig.answer = () => reply('', {}, 503);
    await expect.poll(async () => (await rig.ask('/open')).status).toBe(503);
  });

  it('revalidates a stale copy by its check, and has the origin word a 404', async () => {
    const rig = originRig({ lifetime: '0s' });
    await rig.ask('/a', as('ann'));
    expect((await rig.ask('/a', as('bob'))).cache).toMatch(/^hit/);
    rig.answer = () => reply('moved', { ETag: '"2"' });
    expect((await rig.ask('/a', as('bob'))).text).toBe('moved');
    rig.answer = ({ method }) => reply(method === 'GET' ? 'unknown' : '', {}, 404);
    expect(await rig.ask('/a', as('bob'))).toMatchObject({ status: 404, text: 'unknown' });
  });

  it('retires what was stored with credentials before it was asked to check them', async () => {
    const unchecked = [{ lifetime: '1h' }];
    const checked = [...unchecked, { match: { header: { 'X-Token': '*' } }, authorize: 'origin' }];
    const [before, after] = [unchecked, checked].map(
      (rules) => new Rig({ site: { rules } }).members.get('n1').cache,
    );
    const [first, second] = [before, after].map(({ sites, fingerprints }) => {
      const site = sites.find('site.test', '/a');
      return fingerprints.of(site, site.keyOf('/a', 'site.test', 'http'));
    });
    expect(first).not.toBe(second);
  });

  it('is refused as a guard for a folder', () => {
    const site = { source: { kind: 'folder', root: '/x' }, rules: [{ authorize: 'origin' }] };
    expect(() => new Rig({ site })).toThrow('this site has no origin');
  });
});
