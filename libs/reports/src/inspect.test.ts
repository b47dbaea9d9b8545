import { cacheFor, reply, Rig } from '@covey/pipeline/testing';
import { describe, expect, it } from 'vitest';
import { Reports } from './reports.ts';

class ReportingRig extends Rig {
  constructor(options?) {
    super(options);
    new Reports(this.members.get('n1'));
  }
}

const report = (rig, message) => rig.members.get('n1').observer.answer(message);
const explain = async (rig, url, more = {}) =>
  (await report(rig, { type: 'inspect', url, ...more })).explanation;
const reasons = (rig) => report(rig, { type: 'pass-reasons' }).rows;

describe('inspect', () => {
  const rules = [
    {
      match: { path: '/shop/**' },
      key: { cookies: 'currency', headers: 'X-Country' },
      lifetime: '1h',
    },
    { name: 'members', match: { cookie: 'session' }, pass: true },
    { match: { path: '/old' }, redirect: '/new' },
    { match: { path: '/admin' }, allow: '10.0.0.0/8' },
  ];

  it('shows the rules and the key, and exactly what the origin then gets', async () => {
    const rig = new ReportingRig({ site: { rules, dropQuery: ['utm_*'] } });
    const request = {
      headers: ['Cookie: _ga=1; currency=EUR', 'X-Country: DE'],
      client: '192.0.2.1',
    };
    const explanation = await explain(rig, 'http://site.test/shop/a?utm_id=1', request);
    expect(explanation).toMatchObject({
      verdict: 'miss',
      rules: ['drop-query', 'rule 1'],
      key: ['/shop/a over http', 'cookie currency=EUR', 'header x-country: DE'],
    });
    expect(rig.seen).toEqual([]);

    const headers = {
      Cookie: '_ga=2; currency=EUR',
      'X-Country': 'DE',
      'Accept-Encoding': 'gzip, br',
    };
    await rig.ask('/shop/a', { headers });
    expect(explanation.shown.flatMap((line) => line.split(': '))).toEqual([
      'GET /shop/a',
      ...rig.seen[0].fields,
    ]);
    expect((await explain(rig, '/shop/a', request)).verdict).toBe('hit');
    expect((await explain(rig, '/shop/a')).verdict).toBe('miss');
  });

  it.each([
    ['/a', { headers: ['Cookie: session=1'] }, 'pass', 'rule 2 (members)'],
    ['/a', { method: 'post' }, 'pass', 'POST'],
    ['/shop/a', { headers: ['Authorization: x'] }, 'pass', 'forces a lifetime'],
    ['/old?a', {}, 'answered', '302 to /new?a'],
    ['/admin', {}, 'answered', '403'],
    ['/admin', { client: '10.0.0.1' }, 'miss', 'would be asked'],
  ])('%s with %j: %s', async (url, request, verdict, why) => {
    const explanation = await explain(new ReportingRig({ site: { rules } }), url, request);
    expect(explanation).toMatchObject({ verdict, why: expect.stringContaining(why) });
  });

  it('says that a cookie keeps a request from a copy that others get', async () => {
    const rig = new ReportingRig({ site: { defaultLifetimeMs: 60_000 } });
    rig.answer = () => reply('page', {});
    await rig.ask('/');
    expect((await explain(rig, '/')).verdict).toBe('hit');
    expect(await explain(rig, '/', { headers: ['Cookie: _ga=1'] })).toMatchObject({
      verdict: 'not stored',
      advice: expect.stringContaining('keep-cookies: []'),
    });
  });
});

describe('the reasons for passing', () => {
  it.each([
    [{}, 'had a cookie'],
    [{ ...cacheFor(60), Vary: 'Cookie' }, 'Vary: Cookie'],
  ])('name the commonest cookie under %j, among any number of rare ones', async (headers, why) => {
    const rig = new ReportingRig();
    rig.answer = () => reply('page', headers);
    for (let i = 0; i < 200; i++)
      await rig.ask('/a?secret', {
        headers: { Cookie: `n${i}=secret; ${i < 100 ? 'secret' : '_ga=secret'}` },
      });
    const [row, ...others] = reasons(rig);
    expect(others).toEqual([]);
    expect(row).toMatchObject({
      site: 'default',
      requests: 200,
      example: '/a',
      why: expect.stringContaining(why),
    });
    expect(row.advice).toContain('keep-cookies: []');
    expect(row.cookies[0]).toEqual({ name: '_ga', requests: 100 });
    expect(row.cookies.length).toBeLessThanOrEqual(32);
    expect(JSON.stringify(row)).not.toContain('secret');
  });

  it('name the rule and its cookie, count no hit or plain miss, and are forgotten', async () => {
    const rig = new ReportingRig({
      site: { rules: [{ match: { cookie: 'session*' }, pass: true }] },
    });
    for (const Cookie of ['_ga=1; session_a=1', '_ga=1', '_ga=1'])
      await rig.ask('/', { headers: { Cookie } });
    const row = {
      why: 'it is passed by rule 1',
      requests: 1,
      cookies: [{ name: 'session_a', requests: 1 }],
    };
    expect(reasons(rig)).toMatchObject([row]);
    rig.nowMs += 300_000;
    expect(reasons(rig)).toMatchObject([row]);
    rig.nowMs += 300_000;
    expect(reasons(rig)).toEqual([]);
  });
});

it('explains a file as a file, and any other path by the origin behind the files', async () => {
  const otherwise = { kind: 'origin', urls: ['http://origin.test'] };
  const file = ({ target }) => ({
    ...reply('', {}, target === '/a' ? 200 : 404),
    lifetimeMs: 9000,
  });
  const rig = new ReportingRig({
    site: { source: { kind: 'folder', root: '/site', otherwise } },
    openSource: ({ kind }) => ({
      fetch: async (request) => (kind === 'folder' ? file(request) : reply('page')),
      close: async () => undefined,
    }),
  });
  const inspected = async (url) => {
    await rig.ask(url);
    const { copies, explanation } = await report(rig, { type: 'inspect', url });
    return [copies.map(({ status }) => status), explanation.verdict, explanation.key];
  };
  expect(await inspected('/a?x')).toEqual([[200], 'hit', ['/a']]);
  expect(await inspected('/b?x')).toEqual([[200], 'hit', ['/b?x over http']]);
});
