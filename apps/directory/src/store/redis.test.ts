import { lacks, Scope, startRedis, until } from '@covey/harness';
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
});

test.each(['localhost:6379', 'redis+sentinel://a:1', 'redis://a/main'])(
  '%s is refused with the forms that work',
  (url) => {
    expect(() => connectRedis(url, undefined)).toThrow(/write redis:\/\/HOST:PORT/);
  },
);
