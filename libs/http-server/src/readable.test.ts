import { Readable } from 'node:stream';
import { collect } from '@covey/bytes';
import { expect, test } from 'vitest';
import { fromReadable } from './readable.ts';

test('bytes pass through unchanged', async () => {
  const source = Readable.from([Buffer.from('ab'), Buffer.from('c')]);
  expect(Buffer.from(await collect(fromReadable(source))).toString()).toBe('abc');
});

test('a source that is cut short fails its reader', async () => {
  const source = new Readable({ read() {} });
  const stream = fromReadable(source);
  source.destroy(new Error('cut'));
  await expect(collect(stream)).rejects.toThrow('cut');
});

test('a reader that leaves frees the source', () => {
  const source = new Readable({ read() {} });
  fromReadable(source).cancel();
  expect(source.destroyed).toBe(true);
});
