import { collect, concatBodies } from '@covey/bytes';
import { fuzz, fuzzRuns } from '@covey/harness';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { digestIn } from '../digest.ts';
import { tokenUrlIn } from './anonymous-token.ts';
import { replaced } from './links.ts';

test('links are replaced wherever the chunks are cut', () => {
  const texts = new Map([
    ['http://a.b/', 'https://c/$&'],
    ['https://a.b/', 'x'],
  ]);
  const pieces = fc.array(
    fc.constantFrom('http', 's', '://a.b/', '://a', '.b/', 'http://a.b/', 'é'),
  );
  const property = fc.asyncProperty(pieces, fc.nat(20), async (all, size) => {
    const bytes = Buffer.from(all.join(''));
    let at = 0;
    const stream = concatBodies(() =>
      at < bytes.length ? bytes.subarray(at, (at += size + 1)) : undefined,
    );
    const expected = all.join('').replace(/https?:\/\/a\.b\//g, (found) => texts.get(found));
    expect(`${await collect(replaced(stream, texts))}`).toBe(expected);
  });
  return fc.assert(property, fuzzRuns(1000));
});

test("a registry's challenge and a digest are read from any text", () => {
  const challenge =
    'Bearer realm="https://a.test/token?x=1",service="r",scope="repository:a/b:pull"';
  expect(`${tokenUrlIn(challenge)}`).toBe(
    'https://a.test/token?x=1&service=r&scope=repository%3Aa%2Fb%3Apull',
  );
  fuzz([challenge, `/v2/a/blobs/sha256:${'a'.repeat(64)}`], (text) => {
    expect(tokenUrlIn(text) ?? new URL('a:')).toBeInstanceOf(URL);
    expect(digestIn(text) ?? 'sha256:').toMatch(/^sha(?:256|512):[\da-f]*$/);
  });
});
