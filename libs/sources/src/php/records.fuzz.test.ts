import { fuzz, piecesOf } from '@covey/harness';
import { expect, test } from 'vitest';
import { endOfHead, parseCgiHead } from './cgi-head.ts';
import { RecordReader } from './records.ts';

const record = (type, content, padding = 0) =>
  String.fromCharCode(1, type, 0, 1, content.length >> 8, content.length & 255, padding, 0) +
  content +
  '\0'.repeat(padding);
const END = record(3, '\0'.repeat(8));
const HEADS = [
  'Status: 404 Not Found\r\nContent-Type: text/html\r\n\r\n',
  'Location: /a\nContent-Length: 4\n\n',
];

function outcomeOf(pieces) {
  const streams = { 6: '', 7: '' };
  const reader = new RecordReader((type, bytes) => (streams[type] += bytes.toString('latin1')));
  try {
    for (const piece of pieces) reader.push(piece);
    return { streams, status: reader.protocolStatus };
  } catch (error) {
    return { streams, failure: error.message };
  }
}

test('records read the same however their bytes are divided', () => {
  const whole =
    record(7, 'notice', 2) + record(6, 'ab', 6) + record(6, '') + record(6, 'x'.repeat(300)) + END;
  expect(outcomeOf(piecesOf(whole))).toEqual({
    streams: { 6: `ab${'x'.repeat(300)}`, 7: 'notice' },
    status: 0,
  });
  fuzz([whole, record(6, HEADS[0], 255), END], (input) => {
    const outcome = outcomeOf([Buffer.from(input, 'latin1')]);
    expect(outcomeOf(piecesOf(input))).toEqual(outcome);
    expect([undefined, 'the answer is not FastCGI']).toContain(outcome.failure);
  });
});

test("a script's head is refused, or gives a final status and whole lines that frame nothing", () => {
  fuzz(HEADS, (input) => {
    const end = endOfHead(input, 0);
    if (end === 0) return;
    let start;
    try {
      start = parseCgiHead(input.slice(0, end));
    } catch (error) {
      return expect(error.constructor).toBe(Error);
    }
    expect(start.status).toBeGreaterThanOrEqual(200);
    expect(start.chunked).toBe(false);
    expect(start.head.text.replaceAll('\r\n', '')).not.toMatch(/[\r\n\0]/);
    expect(start.head.has('content-length') || start.head.has('transfer-encoding')).toBe(false);
  });
});
