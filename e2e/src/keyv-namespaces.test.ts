import { createRequire } from 'node:module';
import { beforeAll, describe, expect, test } from 'vitest';
import { Cluster, suiteScope, until } from './kit.ts';

const { joinCache, keyvStore } = createRequire(new URL('../../package.json', import.meta.url))(
  'covey/cache',
);
const scope = suiteScope();
let cache;

beforeAll(async () => {
  const { adminUrl: directory } = await Cluster.directory(scope, []);
  cache = await joinCache({ directory, secret: 'secret-for-tests', timeoutMs: 60_000 });
  scope.onEnd(() => cache.close());
});

describe.each(['keyv', 'keyv-6'])('with the package %s', (name) => {
  const { Keyv } = createRequire(import.meta.url)(name);
  const open = (namespace, store = keyvStore(cache)) =>
    new Keyv({ store, ...(namespace && { namespace }) });

  test('clear empties its own namespace and no other', async () => {
    const all = [undefined, 'a', 'a:b', 'a::b', 'ab'].map((namespace) => open(namespace));
    for (const cleared of [all[0], all[1]]) {
      await Promise.all(all.map((keyv, index) => keyv.set('key', index)));
      await cleared.clear();
      expect(await Promise.all(all.map((keyv) => keyv.get('key')))).toEqual(
        all.map((keyv, index) => (keyv === cleared ? undefined : index)),
      );
    }
  });

  test('many keys are set, found, deleted and expired', async () => {
    const keyv = open('many');
    const entries = [
      { key: 'a', value: { n: 1 } },
      { key: 'b', value: 2, ttl: 600_000 },
      { key: 'c', value: 3, ttl: 100 },
    ];
    expect(await keyv.setMany(entries)).toEqual([true, true, true]);
    await until('the store has dropped the short-lived key', async () => !(await keyv.has('c')));
    expect(await keyv.getMany(['a', 'b', 'c'])).toEqual([{ n: 1 }, 2, undefined]);
    await keyv.deleteMany(['a']);
    expect(await keyv.hasMany(['a', 'b'])).toEqual([false, true]);
  });

  test.for([undefined, 'first'])('a store of the namespace %s refuses another', async (first) => {
    const store = keyvStore(cache);
    const keyv = open(first, store);
    await keyv.set('kept', 1);
    expect(() => open('second', store)).toThrow(/call keyvStore\(cache\) once for each Keyv/);
    expect([await keyv.get('kept'), await open(first, store).get('kept')]).toEqual([1, 1]);
  });

  test('a Keyv that has its store to itself may change its namespace', async () => {
    const keyv = open(
      'before',
      keyvStore(cache).on('error', () => undefined),
    );
    keyv.namespace = 'after';
    await keyv.set('key', 1);
    expect([await open('after').get('key'), await open('before').get('key')]).toEqual([
      1,
      undefined,
    ]);
  });
});
