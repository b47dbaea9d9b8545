import { collect, toStream } from '@covey/bytes';
import { describe, expect, test } from 'vitest';
import { reply, Rig } from '../testing/rig.ts';

const READ = {
  match: { path: '/graphql', method: 'POST' },
  key: { body: 'true' },
  lifetime: '30s',
};

function rigWith(rules = [READ], options = {}) {
  const rig = new Rig({ site: { rules }, nodes: ['n1', 'n2'], ...options });
  rig.answer = async ({ method, body = Buffer.alloc(0) }) =>
    reply(`${method} ${Buffer.from(await collect(body))}`, {
      ETag: '"1"',
      'Cache-Control': 'max-age=5',
    });
  return rig;
}

function inPieces(text) {
  const pieces = text.match(/.{1,1000}/gs).map((piece) => Buffer.from(piece));
  return { read: async () => pieces.shift(), cancel() {} };
}

describe.each(['n1', 'n2', 'd1'])('on %s', (member) => {
  const post = (rig, text, headers = {}) =>
    rig.ask('/graphql', { method: 'POST', headers, body: inPieces(text) }, member);

  test('a POST is cached by its body and type, and apart from a GET', async () => {
    const rig = rigWith();
    const answers = await Promise.all(['a', 'a', 'b'].map((text) => post(rig, text)));
    expect(answers.map(({ text }) => text)).toEqual(['POST a', 'POST a', 'POST b']);
    expect((await post(rig, 'a')).cache).toMatch(/^hit/);
    expect(rig.seen).toHaveLength(2);
    await post(rig, 'a', { 'Content-Type': 'text/plain' });
    expect((await rig.ask('/graphql', {}, member)).text).toBe('GET ');
    expect(rig.seen).toHaveLength(4);
  });

  test('a larger body passes whole, and invalidates nothing either', async () => {
    const rig = rigWith();
    await rig.ask('/graphql', {}, member);
    const [fits, large] = ['x'.repeat(65_536), 'x'.repeat(65_537)];
    for (const text of [fits, fits, large, large])
      expect((await post(rig, text)).text).toBe(`POST ${text}`);
    await rig.ask('/graphql', {}, member);
    expect(rig.seen).toHaveLength(4);
  });

  test.each([
    { Authorization: 'Bearer a' },
    { 'X-HTTP-Method-Override': 'DELETE' },
    { 'If-None-Match': '"1"' },
    { Cookie: 'session=1' },
  ])('one with %j reaches the origin each time', async (headers) => {
    const rig = rigWith([READ, { match: { cookie: 'session' }, pass: 'true' }]);
    await post(rig, 'a');
    for (let i = 0; i < 2; i++) expect((await post(rig, 'a', headers)).text).toBe('POST a');
    expect(rig.seen).toHaveLength(3);
  });

  test('max-body still holds', async () => {
    const rig = rigWith([{ ...READ, 'max-body': '2KiB' }]);
    expect((await post(rig, 'x'.repeat(3000))).status).toBe(413);
    expect(rig.seen).toEqual([]);
  });
});

const post = (rig, text) =>
  rig.ask('/graphql', { method: 'POST', body: toStream(Buffer.from(text)) });

test('a stale copy is fetched anew without conditions, which a POST would fail', async () => {
  const rig = rigWith();
  await post(rig, 'a');
  rig.nowMs += 31_000;
  expect((await post(rig, 'a')).text).toBe('POST a');
  expect(rig.seen.map(({ headers }) => headers['if-none-match'])).toEqual([undefined, undefined]);
});

test("a change of the rule's lifetime retires the POST's copies, and not the GET's", async () => {
  const rig = rigWith();
  await Promise.all([post(rig, 'a'), rig.ask('/graphql')]);
  rig.apply([{ rules: [{ ...READ, lifetime: '10s' }] }]);
  await Promise.all([post(rig, 'a'), rig.ask('/graphql')]);
  expect(rig.seen.slice(2).map(({ method }) => method)).toEqual(['POST']);
});

test('a body that is cut short is refused, and the origin is not asked', async () => {
  const rig = rigWith();
  const body = { read: () => Promise.reject(new Error('cut')), cancel() {} };
  expect((await rig.ask('/graphql', { method: 'POST', body })).status).toBe(400);
  expect(rig.seen).toEqual([]);
});

test('a form that names another method passes, and invalidates its URL', async () => {
  const rig = rigWith();
  for (const text of ['a', 'id=1&_method=DELETE', 'id=1&_method=DELETE', 'a'])
    await post(rig, text);
  expect(rig.seen).toHaveLength(4);
});
