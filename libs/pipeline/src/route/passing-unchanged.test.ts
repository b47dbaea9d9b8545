import { describe, expect, it } from 'vitest';
import { reply, requestFor, Rig } from '../testing/rig.ts';

describe('a wildcard keeps the data in it', () => {
  it.each([
    ['/svc/events/%2Fteam%2F2', '/events/%2Fteam%2F2'],
    ['/svc/fetch/https://a.test//b', '/fetch/https://a.test//b'],
    ['/svc/files/a%2F..%2Fb', '/files/a%2F..%2Fb'],
    ['/%73vc/events/%2Fteam%25', '/events/%2Fteam%25'],
    ['/svc/x/../events/%2Fteam', '/events/%2Fteam'],
  ])('%s becomes %s', async (target, made) => {
    const rigFor = (rule) =>
      new Rig({ site: { rules: [{ match: { path: '/svc/**' }, ...rule }] } });
    expect((await rigFor({ rewrite: '/$1' }).ask(target)).text).toBe(`page ${made}`);
    expect((await rigFor({ redirect: '/$1' }).ask(target)).headers.location).toBe(made);
  });
});

describe('a signed request reaches the origin as it was signed', () => {
  const SIGV4 = 'AWS4-HMAC-SHA256 Credential=a/b, SignedHeaders=host;range, Signature=00';
  const range = { Range: 'bytes=10-20', 'Accept-Encoding': 'deflate' };

  it.each([
    ['HEAD', '/o', { Authorization: SIGV4 }],
    ['GET', '/o', { Authorization: SIGV4, ...range }],
    ['GET', '/o', { Authorization: 'SharedKey account:00', ...range }],
    ['HEAD', '/o', { Authorization: 'Digest username="a", uri="/o"' }],
    ['HEAD', '/o?X-Amz-SignedHeaders=host&X-Amz-Signature=00', {}],
    ['GET', '/o?X-Amz-SignedHeaders=host%3Brange&X-Amz-Signature=00', range],
  ])('%s %s with %j', async (method, target, headers) => {
    const rig = new Rig();
    await rig.ask(target, { method, headers }, 'd1');
    expect(rig.seen).toMatchObject([{ method, target }]);
    expect(rig.seen[0].range).toBeUndefined();
    expect(rig.seen[0].fields).toEqual(expect.arrayContaining(Object.entries(headers).flat()));
  });

  it('and an ordinary presigned URL is still cached', async () => {
    const [rig, target] = [new Rig(), '/o?X-Amz-SignedHeaders=host&X-Amz-Signature=00'];
    await rig.ask(target);
    expect((await rig.ask(target, { headers: range })).cache).toMatch(/^hit/);
  });
});

it('lists the same addresses in Forwarded as in X-Forwarded-For', async () => {
  const rig = new Rig({ trusted: ['192.0.2.0/24'] });
  const headers = { 'X-Forwarded-For': '2001:db8::1, 192.0.2.9', 'X-Forwarded-Proto': 'https' };
  await rig.ask('/', { method: 'POST', headers });
  expect(rig.seen[0].headers).toMatchObject({
    'x-forwarded-for': '2001:db8::1, 192.0.2.9, 192.0.2.1',
    forwarded: 'for="[2001:db8::1]";proto=https, for=192.0.2.9, for=192.0.2.1',
  });
});

describe("a cached redirect gives back each visitor's dropped parameters", () => {
  it.each([
    ['/sale/', '/sale/?utm_source=X'],
    ['/sale/?page=2#top', '/sale/?page=2&utm_source=X#top'],
    ['https://www.site.test/sale/', 'https://www.site.test/sale/?utm_source=X'],
    ['https://new.test/sale', 'https://new.test/sale?utm_source=X'],
    ['/sale/?utm_source=own', '/sale/?utm_source=own'],
    ['https://bucket.test/file?signature=1', 'https://bucket.test/file?signature=1'],
    ['/file?X-Amz-Signature=1', '/file?X-Amz-Signature=1'],
    ['http://site.test:9000/file', 'http://site.test:9000/file'],
    ['mailto:shop@site.test', 'mailto:shop@site.test'],
  ])('in %s', async (location, shown) => {
    const rig = new Rig({ site: { dropQuery: ['utm_*'] } });
    rig.answer = () => reply('', { 'Cache-Control': 'max-age=60', Location: location }, 301);
    for (const source of ['mail', 'ad']) {
      const { headers } = await rig.ask(`/sale?utm_source=${source}`, {}, 'd1');
      expect(headers.location).toBe(shown.replace('=X', `=${source}`));
    }
    expect((await rig.ask('/sale')).headers.location).toBe(location);
    expect(rig.seen).toHaveLength(1);
  });
});

describe("a rule's headers are on Covey's own errors", () => {
  const headers = { 'Access-Control-Allow-Origin': '*', 'Cache-Control': 'max-age=999' };
  const fail = () => Promise.reject(new Error('down'));
  const post = { method: 'POST', headers: { 'Content-Length': '2000' } };

  it.each([
    [403, { allow: '10.0.0.0/8' }],
    [413, { 'max-body': '1KiB' }, post],
    [502, {}],
    [502, {}, post],
    [508, {}, { headers: { Via: '1.1 covey, '.repeat(5) } }],
    [500, {}, {}, { onRequest: fail }],
    [500, {}, {}, { onResponse: fail }],
  ])('%s, which still no cache may keep', async (status, rule, request?, hooks?) => {
    const rig = new Rig({ site: { rules: [{ headers, ...rule }] }, hooks });
    rig.answer = fail;
    for (const member of ['n1', 'd1']) {
      expect(await rig.ask('/', request, member)).toMatchObject({
        status,
        headers: { 'access-control-allow-origin': '*', 'cache-control': 'no-store' },
      });
    }
  });

  it("and on a hook's answer, whose own go first", async () => {
    const onRequest = () => new Response('no', { status: 401, headers: { A: 'hook' } });
    const rig = new Rig({
      site: { rules: [{ headers: { A: 'r', B: 'r' } }] },
      hooks: { onRequest },
    });
    expect((await rig.ask('/')).headers).toMatchObject({ a: 'hook', b: 'r' });
  });
});

describe('an origin that leads to Covey', () => {
  const leadTo = (front, back, without = '') => {
    front.answer = ({ target, headers }) => {
      delete headers[without];
      return back.respond(requestFor(target, { headers }));
    };
  };

  it.each(['', 'via', 'cdn-loop'])('fails at once in a loop that drops "%s"', async (without) => {
    const rig = new Rig({ nodes: ['n1', 'n2'] });
    leadTo(rig, rig, without);
    const crowd = await Promise.all([1, 2, 3].map(() => rig.ask('/', {}, 'd1')));
    expect(crowd.map(({ status }) => status)).toEqual([508, 508, 508]);
  });

  it('works if that is another cluster, which still collapses and caches', async () => {
    const [east, west, shield] = [new Rig(), new Rig(), new Rig()];
    for (const edge of [east, west]) leadTo(edge, shield);
    const answers = await Promise.all([east.ask('/'), west.ask('/')]);
    expect(answers.map(({ text }) => text)).toEqual(['page /', 'page /']);
    expect(shield.seen).toMatchObject([{ headers: { 'cdn-loop': 'covey, covey' } }]);
  });
});
