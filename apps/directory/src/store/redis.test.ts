import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:tls';
import { lacks, makeCertificate, Scope, startRedis, until } from '@covey/harness';
import { createLog } from '@covey/telemetry';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { testStore } from '../testing/store-suite.ts';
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
