import { expect, test } from 'vitest';
import { RELAY_TOKEN, Rig } from '../testing/rig.ts';

const claims = { 'X-Forwarded-For': '203.0.113.5, 198.51.100.7', 'X-Forwarded-Proto': 'https' };

test.each([
  ['anyone', 'n1', '192.0.2.1', {}, '192.0.2.1', 'http'],
  ['a trusted proxy', 'n1', '10.0.0.1', {}, '198.51.100.7, 10.0.0.1', 'https'],
  [
    'a dispatcher',
    'n1',
    '192.0.2.1',
    { 'covey-relay': RELAY_TOKEN },
    claims['X-Forwarded-For'],
    'https',
  ],
  ['a wrong token', 'n1', '192.0.2.1', { 'covey-relay': 'guess' }, '192.0.2.1', 'http'],
  [
    'the token, at a dispatcher',
    'd1',
    '192.0.2.1',
    { 'covey-relay': RELAY_TOKEN },
    '192.0.2.1',
    'http',
  ],
])('the client of a request from %s', (_, member, remoteAddress, more, addresses, protocol) => {
  const rig = new Rig({ trusted: ['10.0.0.0/8'] });
  const { client } = rig.accept('/', { remoteAddress, headers: { ...claims, ...more } }, member);
  expect(client).toMatchObject({ addresses, protocol });
});

test('only a dispatcher can ask for hits alone', () => {
  const hitsOnly = (headers) =>
    new Rig().accept('/', { headers: { 'covey-hits-only': '1', ...headers } }).hitsOnly;
  expect([hitsOnly({}), hitsOnly({ 'covey-relay': RELAY_TOKEN })]).toEqual([false, true]);
});

test('at the limit only hits are served, and far beyond it nothing is', async () => {
  const rig = new Rig({ listener: { maxRequests: 2 } });
  const { load } = rig.members.get('n1');
  const statuses = async () => [
    (await rig.ask('/cached')).status,
    (await rig.ask(`/new${load.waiting}`)).status,
    (await rig.ask('/', { method: 'POST' })).status,
  ];
  expect(await statuses()).toEqual([200, 200, 200]);
  load.waiting = 2;
  expect(await statuses()).toEqual([200, 503, 503]);
  load.waiting = 10_000;
  expect(await statuses()).toEqual([503, 503, 503]);
});
