import { expect, onTestFinished, test } from 'vitest';
import { addText, countSlowReaders, flush } from './output.ts';

test('with many slow readers, unsent bytes keep no large buffer alive', () => {
  countSlowReaders(100);
  onTestFinished(() => countSlowReaders(-100));
  const unsent = [];
  const socket = { writableLength: 1, write: (bytes) => unsent.push(bytes) };
  for (const text of ['first', 'second']) {
    addText(socket, text);
    flush(socket);
  }
  expect(unsent.map(String)).toEqual(['first', 'second']);
  // Node 26 pads its pool, to align it.
  const poolBytes = Buffer.from('x').buffer.byteLength;
  for (const { buffer } of unsent) expect(buffer.byteLength).toBeLessThanOrEqual(poolBytes);
});
