import { fuzz, piecesOf } from '@covey/harness';
import { expect, test } from 'vitest';
import { ResponseReader } from './response-reader.ts';

function eventsIn(pieces) {
  let seen = '';
  const reader = new ResponseReader({
    onHead: (head) => (seen += JSON.stringify(head)),
    onBytes: (buffer, start, end) => (seen += buffer.toString('latin1', start, end)),
    onEnd: (trailers) => (seen += `end ${trailers}`),
  });
  reader.expect(true);
  try {
    for (const piece of pieces) reader.push(piece, piece.length);
  } catch (error) {
    expect(error.name).toBe('Error');
    seen += error.message;
  }
  return seen;
}

test("a node's response reads the same however the bytes are cut", () => {
  const responses = [
    'HTTP/1.1 200 OK\r\nETag: "a"\r\nContent-Length: 5\r\n\r\nhello',
    'HTTP/1.1 100 Continue\r\n\r\n',
    'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nConnection: close\r\n\r\n2;x\r\nhi\r\n0\r\nA: b\r\n\r\n',
  ];
  fuzz(responses, (text) =>
    expect(eventsIn(piecesOf(text))).toBe(eventsIn([Buffer.from(text, 'latin1')])),
  );
});
