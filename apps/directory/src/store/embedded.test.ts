import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../testing/cluster.ts';
import { stateAt, testStore } from '../testing/store-suite.ts';
import { EmbeddedStore } from './embedded.ts';

describe('in memory', () => testStore(() => EmbeddedStore.open(undefined)));
describe('in a folder', () => testStore(async () => EmbeddedStore.open(await tempFolder())));

test('a failed write is explained, and leaves the last state on disk', async () => {
  const folder = await tempFolder();
  const store = await EmbeddedStore.open(folder);
  await store.swap(undefined, stateAt(1));
  await mkdir(join(folder, 'state.json.new'));
  await expect(store.swap(stateAt(1), stateAt(2))).rejects.toThrow('cannot be written');
  expect(await (await EmbeddedStore.open(folder)).load()).toEqual(stateAt(1));
});

test.each([
  ['{"format":1,"clu', 'is damaged'],
  ['null', 'is damaged'],
  ['{"format":99}', 'a newer Covey'],
])('refuses the file %s', async (text, message) => {
  const folder = await tempFolder();
  await writeFile(join(folder, 'state.json'), text);
  await expect(EmbeddedStore.open(folder)).rejects.toThrow(message);
});
