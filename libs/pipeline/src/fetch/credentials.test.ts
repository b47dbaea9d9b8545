import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { gate } from '../testing/esi-site.ts';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

const NODES = ['n1', 'n2'];
const PUBLIC = cacheFor(60, 'public');

/** The origin holds back its next answer until `open` is called, and gives all others at once. */
function holdNext(rig, headers) {
  const { open, opened } = gate();
  const held = rig.seen.length + 1;
  rig.answer = async () => {
    const number = rig.seen.length;
    if (number === held) await opened;
    return reply(`answer ${number}`, headers);
  };
  return open;
}

/** How often the origin is asked for a crowd that arrives during the first one's fetch. */
async function fetchesFor(rig, headersOf, response = PUBLIC, takesMs = 2000) {
  const before = rig.seen.length;
  const { open, opened } = gate();
  rig.answer = () => opened.then(() => reply('page', response));
  const crowd = [0, 1, 2, 3, 4, 5].map((index) =>
    rig.ask('/', { headers: headersOf(index) }, NODES[index % 2]),
  );
  await pass(rig, takesMs);
  const fetches = rig.seen.length - before;
  open();
  for (const { text } of await Promise.all(crowd)) expect(text).toBe('page');
  return fetches;
}

/** Lets that much time pass. The rig does no I/O, so one turn of the event loop settles all that can happen. */
async function pass(rig, ms) {
  await turn();
  rig.nowMs += ms;
  for (const { role } of rig.members.values()) role.tick();
  await turn();
}

describe.each([...NODES, 'd1'])('asked at %s', (member) => {
  const basic = { Authorization: 'Basic shared' };
  test.each([
    [{ Authorization: 'Bearer a' }, { Authorization: 'Bearer b' }, 0],
    [{ 'X-API-Key': 'a' }, { 'X-API-Key': 'b' }, 0],
    [{ 'Private-Token': 'a' }, {}, 0],
    [{ Cookie: '_ga=1; sid=a' }, { Cookie: '_ga=1; sid=b' }, 1000],
    [{ Cookie: '_gateway=a' }, { Cookie: '_gateway=b' }, 1000],
    [{ Cookie: 'sid=a' }, {}, 1000],
    [{ 'X-Client-Cert': 'a' }, { 'X-Client-Cert': 'b' }, 1000],
    [{ 'CF-Access-Client-Id': 'a' }, { 'CF-Access-Client-Id': 'b' }, 1000],
    [{ 'X-Tenant-Id': 'a' }, {}, 1000],
    [{}, { Cookie: 'sid=b' }, 1000],
    [{ ...basic, Cookie: 'sid=a' }, { ...basic, Cookie: 'sid=b' }, 1000],
  ])('a slow report for %j holds up the one for %j by %i ms', async (first, second, waitMs) => {
    const rig = new Rig({ nodes: NODES });
    const open = holdNext(rig, cacheFor(60, 'private'));
    const slow = rig.ask('/report', { headers: first }, member);
    await turn();
    const quick = rig.ask('/report', { headers: second }, member);
    await pass(rig, waitMs);
    expect(rig.seen).toHaveLength(2);
    expect((await quick).text).toBe('answer 2');
    open();
    expect((await slow).text).toBe('answer 1');
  });

  test.each(['Cookie', 'Authorization', 'X-Tenant-Id'])(
    'members known by %s wait 1.5 s at most where anonymous clients get a public page',
    async (name) => {
      const rig = new Rig({ nodes: NODES });
      rig.answer = () => reply('welcome', cacheFor(1, 'public'));
      await rig.ask('/report', {}, member);
      await pass(rig, 2000);
      const open = holdNext(rig, cacheFor(60, 'private'));
      const slow = rig.ask('/report', { headers: { [name]: 'id=a' } }, member);
      await turn();
      const quick = rig.ask('/report', { headers: { [name]: 'id=b' } }, member);
      await pass(rig, 1500);
      expect(rig.seen).toHaveLength(3);
      expect((await quick).text).toBe('answer 3');
      open();
      expect((await slow).text).toBe('answer 2');
    },
  );
});

test('sessions that arrive while a report is overdue wait for nobody', async () => {
  const rig = new Rig({ nodes: NODES });
  const { open, opened } = gate();
  rig.answer = () => opened.then(() => reply('mine', cacheFor(60, 'private')));
  const ask = (user) => rig.ask('/report', { headers: { Cookie: `sid=${user}` } });
  const reports = [ask('a')];
  await pass(rig, 1000);
  reports.push(ask('b'), ask('c'));
  await turn();
  expect(rig.seen).toHaveLength(3);
  open();
  await Promise.all(reports);
});

test('different cookies share the fetch of a new public page that comes within a second', async () => {
  const rig = new Rig({ nodes: NODES });
  expect(await fetchesFor(rig, (index) => ({ Cookie: `id=${index}` }), PUBLIC, 900)).toBe(1);
});

test.each([
  [
    'the usual headers of browsers and proxies',
    (index) =>
      Object.fromEntries(
        ['User-Agent', 'Accept-Language', 'Sec-CH-UA', 'Referer', 'X-Request-Id', 'CF-Ray'].map(
          (name) => [name, `${index}`],
        ),
      ),
  ],
  ['the same token', () => ({ Authorization: 'Bearer a' })],
  ['the same session', (index) => ({ Cookie: `sid=a; _ga=${index}` })],
  [
    'only analytics cookies',
    (index) => (index ? { Cookie: `_ga_X1=${index}; _fbp=${index}` } : {}),
  ],
])('requests with %s share one fetch', async (_, headersOf) => {
  expect(await fetchesFor(new Rig({ nodes: NODES }), headersOf)).toBe(1);
});

test('cookies that a rule keeps from the origin tell nobody apart', async () => {
  const rig = new Rig({ nodes: NODES, site: { rules: [{ 'keep-cookies': [] }] } });
  expect(await fetchesFor(rig, (index) => ({ Cookie: `sid=${index}` }))).toBe(1);
});

describe.each([
  ['tokens', (index) => ({ Authorization: `Bearer ${index}` })],
  ['sessions', (index) => ({ Cookie: `sid=${index}` })],
])('requests with different %s', (_, headersOf) => {
  test('share a fetch of a public URL whose copy is stale, or was invalidated', async () => {
    const rig = new Rig({ nodes: NODES });
    rig.answer = () => reply('page', PUBLIC);
    await rig.ask('/');
    rig.nowMs += 61_000;
    expect(await fetchesFor(rig, headersOf, PUBLIC, 1400)).toBe(1);
    await rig.ask('/', { method: 'POST' });
    rig.nowMs += 5000;
    expect(await fetchesFor(rig, headersOf, PUBLIC, 1400)).toBe(1);
  });

  test.each([
    ['was cached for anonymous clients only', { ETag: '"1"' }],
    ['varies by them', { ...PUBLIC, Vary: 'Cookie, Authorization' }],
  ])('do not wait for each other at a URL that %s', async (_, headers) => {
    const rig = new Rig({ nodes: NODES, site: { rules: [{ 'default-lifetime': '1m' }] } });
    rig.answer = () => reply('page', headers);
    await rig.ask('/');
    expect(await fetchesFor(rig, headersOf, headers)).toBe(6);
    await rig.ask('/', { method: 'POST' });
    rig.nowMs += 200_000;
    expect(await fetchesFor(rig, headersOf, headers)).toBe(6);
  });
});
