import { describe, expect, test } from 'vitest';
import { cacheFor, reply, Rig } from '../testing/rig.ts';

const JSON_TEXT = JSON.stringify({ text: 'oak '.repeat(200) });

/** A rig whose origin has a document with that tag, and the tag that a client with that coding is given. */
async function documentWith(ETag, coding = 'br') {
  const rules = [{ match: { cookie: 'member' }, pass: true }];
  const rig = new Rig({ site: { rules } });
  rig.answer = ({ headers }) =>
    headers['if-none-match']?.split(', ').includes(ETag)
      ? reply('', { ETag }, 304)
      : reply(JSON_TEXT, { ...cacheFor(60), 'Content-Type': 'application/json', ETag });
  const { headers } = await rig.ask('/doc', { headers: { 'Accept-Encoding': coding } });
  expect(headers['content-encoding']).toBe(coding);
  const sent = async (method, headers) => {
    await rig.ask('/doc', { method, headers });
    return rig.seen.at(-1).headers;
  };
  return { rig, given: headers.etag, sent };
}

describe.each(['br', 'gzip'])('the tag of a copy in %s', (coding) => {
  test.each([
    '"v1"',
    'W/"v1"',
    'v1',
    '""',
    '"a,b"',
    '"v1-gzip"',
    'W/"v1-br"',
    '"v1-covey-br"',
    '"$&"',
  ])("is the origin's own %s again in the conditions of a request that passes", async (own) => {
    const { given, sent } = await documentWith(own, coding);
    expect(given).toMatch(/^W\/"[^"]*"$/);
    expect(given).not.toBe(own);
    expect((await sent('PUT', { 'If-Match': given }))['if-match']).toBe(own);
    expect((await sent('PUT', { 'If-Match': own }))['if-match']).toBe(own);
    const list = await sent('DELETE', { 'if-none-match': `"a", ${given},W/"b-br", ${given}` });
    expect(list['if-none-match']).toBe(`"a", ${own},W/"b-br", ${own}`);
    const dav = await sent('MOVE', { If: `</doc> (<urn:lock> [${given}]) (Not ["x"])` });
    expect(dav.if).toBe(`</doc> (<urn:lock> [${own}]) (Not ["x"])`);
  });
});

test('a 304 to a request that passes names the tag that the client holds', async () => {
  const { rig, given } = await documentWith('"v1"');
  for (const held of [given, '"v1"']) {
    const headers = { Cookie: 'member=1', 'If-None-Match': `"old", ${held}` };
    expect(await rig.ask('/doc', { headers })).toMatchObject({
      status: 304,
      headers: { etag: held },
    });
  }
});

test("the origin is never led to add a range of its own bytes to a client's compressed ones", async () => {
  const { given, sent } = await documentWith('"v1"');
  const resuming = { Cookie: 'member=1', Range: 'bytes=20-', 'If-Range': given, 'If-Match': given };
  expect(await sent('GET', resuming)).toMatchObject({ 'if-range': given, 'if-match': given });
});

test('a copy with the tag of an earlier release gets the present one when it is revalidated', async () => {
  const { rig, given } = await documentWith('"v1"');
  const { space } = rig.members.get('n1').cache;
  const copy = [...space.allHeld()].find((held) => held?.content.meta.compressed);
  const earlier = JSON.stringify(copy.content).replaceAll('v1-covey-br', 'v1-br');
  space.replace(copy, JSON.parse(earlier), copy.body);
  const tag = async () =>
    (await rig.ask('/doc', { headers: { 'Accept-Encoding': 'br' } })).headers.etag;
  expect(await tag()).toBe('W/"v1-br"');
  rig.nowMs += 61_000;
  expect(await tag()).toBe(given);
});

test('other headers keep such a tag', async () => {
  const { given, sent } = await documentWith('"v1"');
  expect((await sent('PUT', { 'X-Note': given }))['x-note']).toBe(given);
});
