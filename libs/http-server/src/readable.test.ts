import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { fromReadable, toReadable } from './index.ts';

test('bytes pass through both adapters unchanged', async () => {
  const source = Readable.from([Buffer.from('ab'), Buffer.from('c')]);
  expect(await text(toReadable(fromReadable(source)))).toBe('abc');
});

test('an empty chunk does not stall the reader', async () => {
  const chunks = [Buffer.alloc(0), Buffer.from('a')];
  expect(await text(toReadable({ read: async () => chunks.shift(), cancel() {} }))).toBe('a');
});

test('a source that is cut short fails its reader', async () => {
  const source = new Readable({ read() {} });
  const stream = fromReadable(source);
  source.destroy(new Error('cut'));
  await expect(text(toReadable(stream))).rejects.toThrow('cut');
});

test('a reader that leaves frees the source', () => {
  const source = new Readable({ read() {} });
  toReadable(fromReadable(source)).destroy();
  expect(source.destroyed).toBe(true);
});
