import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MAX_TAG_BYTES, Scanner } from './scanner.ts';

/** The template's text, with each include as `[src|alt|isOptional]`. One character is one byte. */
function scan(template, cuts = []) {
  const bytes = Buffer.from(template, 'latin1');
  const ends = [...cuts.map((cut) => cut % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  const chunks = ends.map((end, index) => bytes.subarray(ends[index - 1] ?? 0, end));
  const scanner = new Scanner();
  return [...chunks, undefined]
    .flatMap((chunk) => scanner.scan(chunk))
    .map((part) =>
      part instanceof Uint8Array
        ? Buffer.from(part).toString('latin1')
        : `[${part.src}|${part.alt ?? ''}|${part.isOptional}]`,
    )
    .join('');
}

const TAGS = [
  ['<esi:include src="/a"/>', '[/a||false]'],
  ['<esi:include\n src = \'/a>b\' alt="/c" onerror="continue" />', '[/a>b|/c|true]'],
  [
    '<esi:include src="/a?b=1&amp;c=%2F&copy=&#x41;&#233;"></esi:include>',
    '[/a?b=1&c=%2F&copy=A\xc3\xa9||false]',
  ],
  ['<esi:comment text="a > b" />', ''],
  ['<esi:remove><a href="/x">x</a><esi:include src="/no"/></esi:remove>', ''],
  ['<esi:remove/>', ''],
];
const AROUND = [
  '<script>',
  '<title>',
  '<a href="',
  '<!-- a -->',
  '{"a":',
  '<![CDATA[',
  '<',
  '</',
  '<esi',
  '<esi:vars>',
  '<esi:includes>',
  '&amp;',
  '\xff\xe9\x00',
];
const SEEDED = { seed: 15, numRuns: 2000 };
const anyCuts = fc.array(fc.nat(), { maxLength: 40 });

test('tags are replaced wherever they stand, and every other byte stays, however it is cut', () => {
  const text = fc.oneof(
    fc.constantFrom(...AROUND),
    fc.uint8Array({ maxLength: 20 }).map((bytes) => Buffer.from(bytes).toString('latin1')),
  );
  const piece = fc.oneof(
    fc.constantFrom(...TAGS),
    text.map((each) => [each, each]),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 12 }), anyCuts, (pieces, cuts) => {
      const [template, page] = [0, 1].map((side) => pieces.map((each) => each[side]).join(''));
      expect(scan(template, cuts)).toBe(page);
    }),
    SEEDED,
  );
});

test('broken markup gives the same, however it is cut', () => {
  const scraps = [
    '<esi:include',
    '<esi:remove',
    '</esi:remove>',
    '</esi:include>',
    ' src',
    '=',
    '="/a"',
    '"',
    "'",
    '/',
    '>',
    ' ',
    '&',
    '&amp;',
    '<',
    '<!--',
    'esi',
    '-',
    '!',
    '-->',
    '<script',
    '</script',
  ];
  const outcome = (template, cuts?) => {
    try {
      return scan(template, cuts);
    } catch (error) {
      return error.message;
    }
  };
  fc.assert(
    fc.property(
      fc.array(fc.constantFrom(...scraps), { maxLength: 16, size: 'max' }),
      anyCuts,
      (all, cuts) => {
        expect(outcome(all.join(''), cuts)).toBe(outcome(all.join('')));
      },
    ),
    SEEDED,
  );
});

test.each([
  '<esi:include src="/a',
  '<esi:include src=/a>',
  String.raw`{"text":"<esi:include src=\"/a\"/>"}`,
])('%s is no tag, and hides none', (text) => {
  expect(scan(text)).toBe(text);
  expect(scan(`${text}<esi:include src="/b"/>`)).toBe(`${text}[/b||false]`);
});

test('a tag without end is not held for ever, and an open remove does not pass for the end', () => {
  const endless = Buffer.from(`<esi:include src="${'a'.repeat(MAX_TAG_BYTES)}`);
  expect(() => new Scanner().scan(endless)).toThrow('longer than');
  expect(() => scan('a<esi:remove>b')).toThrow('never closed');
});
