import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:tls';
import { lacks, makeCertificate, Scope, startRedis, until } from '@covey/harness';
import { createLog } from '@covey/telemetry';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { largeEntry, oldestIn, stateAt, testStore } from '../testing/store-suite.ts';
import { connectRedis } from './redis-client.ts';
import { RedisStore } from './redis.ts';

describe.skipIf(lacks('redis'))('the Redis store', () => {
  const scope = new Scope();
  let [port, stores] = [0, 0];
  beforeAll(async () => void ({ port } = await startRedis(scope)));
  afterAll(() => scope.end());

  testStore(async () => {
    const store = new RedisStore(
      connectRedis(`redis://127.0.0.1:${port}/1`, undefined),
      `test${stores++}`,
      createLog('test', 'silent'),
    );
    scope.onEnd(() => store.close());
    await until('Redis answers', () => store.pulseEra());
    return store;
  });

  function storeAt(url, caFile) {
    const store = new RedisStore(connectRedis(url, caFile), 'other', createLog('test', 'silent'));
    scope.onEnd(() => store.close());
    return store;
  }
  const failureOf = (store) => expect.poll(() => store.load().catch(String), { timeout: 30_000 });

  test("a pulse does not age when Redis's clock steps forward", async () => {
    const store = storeAt(`redis://127.0.0.1:${port}/3`);
    const redis = connectRedis(`redis://127.0.0.1:${port}/3`, undefined);
    scope.onEnd(() => redis.disconnect());
    await until('Redis answers', () => Promise.all([store.pulseEra(), redis.ping()]));
    await redis.hset('{other}:pulses', 'n1', `${Date.now() - 7_200_000} {"sequence":1}`);
    const ageMs = async () => (await store.pulses()).get('n1').ageMs;
    expect(await ageMs()).toBeLessThan(1000);
    await expect.poll(ageMs, { timeout: 30_000 }).toBeGreaterThan(100);
  });

  test('the log is bounded also when an earlier release has added to it', async () => {
    const store = storeAt(`redis://127.0.0.1:${port}/2`);
    const redis = connectRedis(`redis://127.0.0.1:${port}/2`, undefined);
    scope.onEnd(() => redis.disconnect());
    await until('Redis answers', () => Promise.all([store.pulseEra(), redis.ping()]));
    const addUncounted = async (from, to, entryAt) => {
      const entries = Array.from({ length: to - from + 1 }, (_, i) => entryAt(from + i));
      for (let i = 0; i < entries.length; i += 10) {
        const scored = entries
          .slice(i, i + 10)
          .map((entry, j) => [from + i + j, JSON.stringify(entry)]);
        await redis.zadd('{other}:purges', ...scored.flat());
      }
    };
    const small = (n) => ({
      position: `c:${n}:`,
      previous: `c:${n - 1}:`,
      atMs: 0,
      request: { tags: ['a'] },
    });
    await store.swap(undefined, stateAt(0));
    await store.swap(stateAt(0), stateAt(1), largeEntry(1));
    await addUncounted(2, 39, largeEntry);
    await store.swap(stateAt(1), stateAt(40), largeEntry(40));
    expect(await oldestIn(store)).toBe('c:10:');
    await addUncounted(41, 10_099, small);
    await store.swap(stateAt(40), stateAt(10_100), small(10_100));
    await store.swap(stateAt(10_100), stateAt(10_101), small(10_101));
    expect(await oldestIn(store)).toBe('c:102:');
  });

  test.each([
    ['50%off', '50%off'],
    ['a+b', 'a+b'],
    ['a%2Fb%25', 'a/b%'],
  ])('the password %s is read as %s', (written, meant) => {
    const redis = connectRedis(
      `redis+sentinel://:${written}@127.0.0.1:${port}/main?sentinel-password=${written}`,
      undefined,
    ).on('error', () => {});
    redis.disconnect();
    expect(redis.options).toMatchObject({ password: meant, sentinelPassword: meant });
  });

  test('a database that does not exist is an error, and not database 0', async () => {
    await failureOf(storeAt(`redis://127.0.0.1:${port}/99`)).toContain('DB index is out of range');
  });

  test("a Cluster's refusal of the password is named", async () => {
    const { port } = await startRedis(scope, ['cluster-enabled yes', 'requirepass right']);
    await failureOf(storeAt(`redis+cluster://:wrong@127.0.0.1:${port}`)).toContain('WRONGPASS');
  });

  test.each([
    ['rediss', 'localhost'],
    ['rediss+cluster', false],
  ])('%s takes a certificate that has only a name', async (scheme, servername) => {
    const { certFile, keyFile } = makeCertificate(scope, 'localhost');
    const spoken = [];
    const server = createServer(
      { cert: readFileSync(certFile), key: readFileSync(keyFile) },
      (socket) => socket.on('error', () => {}).on('data', () => spoken.push(socket.servername)),
    );
    await once(server.listen(0, 'localhost'), 'listening');
    scope.onEnd(() => server.close());
    storeAt(`${scheme}://localhost:${server.address().port}`, certFile);
    await expect.poll(() => spoken, { timeout: 30_000 }).toContain(servername);
  });
});

test.each(['localhost:6379', 'redis+sentinel://a:1', 'redis://a/main'])(
  '%s is refused with the forms that work',
  (url) => {
    expect(() => connectRedis(url, undefined)).toThrow(/write redis:\/\/HOST:PORT/);
  },
);
