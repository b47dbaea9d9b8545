import { fuzz, piecesOf } from '@covey/harness';
import { expect, test } from 'vitest';
import { FrameBatch, FrameReader, Kind } from './frames.ts';
import { Handshake, readHello } from './handshake.ts';

function frame(kind, text, bytes = '') {
  const batch = new FrameBatch();
  batch.add(kind, 7, text, Buffer.from(bytes));
  return Buffer.concat(batch.take()).toString('latin1');
}

function framesIn(pieces) {
  const seen = [];
  const reader = new FrameReader(4096, ({ kind, callId, text, bytes }) =>
    seen.push(`${kind} ${callId} ${text} ${Buffer.from(bytes).toString('hex')}`),
  );
  try {
    for (const piece of pieces) reader.push(piece);
  } catch (error) {
    expect(error.message).toMatch(/over the limit/);
    seen.push('refused');
  }
  return seen.join('\n');
}

test('frames read the same however the bytes are cut', () => {
  const frames = [
    frame(Kind.call, '{"type":"home-get","ask":{"key":"/é"}}'),
    frame(Kind.reply | Kind.withBody, '{"type":"copy"}', 'some bytes'),
    frame(Kind.ping, ''),
  ];
  fuzz(frames, (text) =>
    expect(framesIn(piecesOf(text))).toBe(framesIn([Buffer.from(text, 'latin1')])),
  );
});

test('no edit of a hello proves the secret for another name', () => {
  const [server, caller] = ['server', 'caller'].map(
    (side) => new Handshake({ id: side, secret: 's' }, side),
  );
  const hello = caller.hello(JSON.parse(server.hello()));
  const accepted = new Set();
  fuzz([hello], (text) => {
    try {
      const read = readHello({ kind: Kind.hello, text });
      server.verify(read);
      accepted.add(read.id);
    } catch {
      // A refusal closes the connection.
    }
  });
  expect([...accepted]).toEqual(['caller']);
});
