import { Head } from '@covey/http-cache';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HTTP_CODEC } from './content-codec.ts';
import { blockContent, contentOf } from './describe.ts';
import { toStored } from './stored-response.ts';

const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const duration = fc.integer({ min: 0, max: 2 ** 42 });
const heads = fc.record({
  lifetimeMs: duration,
  initialAgeMs: duration,
  staleWhileRevalidateMs: duration,
  staleIfErrorMs: duration,
  mustRevalidate: fc.boolean(),
  audience: fc.constantFrom('anonymous', 'cookies', 'all'),
  status: fc.integer({ min: 200, max: 599 }),
  head: fc
    .constantFrom('', 'ETag: "a"\r\n', 'xkey: a b\r\nX: \xe9\r\n', 'Content-Location: /a\r\n')
    .map((text) => new Head(text)),
  sizeBytes: maybe(duration),
  etag: fc.constantFrom(undefined, '', '"a"', 'W/"other"'),
  lastModifiedMs: maybe(fc.integer({ min: -(2 ** 42), max: 2 ** 42 })),
  own: fc.boolean(),
  watcher: maybe(fc.uuid()),
  vary: maybe(fc.record({ names: fc.array(fc.string()), selector: fc.string({ unit: 'binary' }) })),
  codings: fc.constantFrom(undefined, 'br, gzip', 'br', 'gzip', 'identity'),
  compressible: fc.boolean(),
  compressed: maybe(fc.constant({ coding: 'br', effort: 1 })),
  large: maybe(fc.constant({ blockBytes: 1024, reader: 'n1', resumable: true })),
  forwarded: fc.constantFrom('uri-miss', 'vary-miss', 'stale', 'request'),
  fetchTrace: maybe(fc.string()),
  hasEsiTags: maybe(fc.boolean()),
  edition: maybe(fc.nat()),
});
const throughCodec = (content) => ({
  ...HTTP_CODEC.decode(HTTP_CODEC.encode(content)),
  metaBytes: content.metaBytes,
});

expect.addEqualityTesters([
  (a, b) => (a instanceof Head && b instanceof Head ? a.text === b.text : undefined),
]);

test('every head comes back as it was', () => {
  const property = fc.property(heads, fc.string(), (head, version) => {
    const content = contentOf(toStored(head, head), version);
    expect(throughCodec(content)).toEqual(content);
    const sent = JSON.parse(JSON.stringify(HTTP_CODEC.toPeer(content)));
    expect([sent.meta.fieldLines, 'head' in sent.meta]).toEqual([head.head.text, false]);
    expect(HTTP_CODEC.fromPeer(sent)).toEqual(content);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test("a block's tags come back, and so does a field of a later release", () => {
  expect(throughCodec(blockContent(['a', '漢'], 5))).toEqual(blockContent(['a', '漢'], 5));
  const [head] = fc.sample(heads, { seed: 1, numRuns: 1 });
  expect(throughCodec(contentOf({ ...head, later: [1] }, 'v')).meta.later).toEqual([1]);
});
