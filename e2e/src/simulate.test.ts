import { expect, test } from 'vitest';
import { covey, flags, testScope } from './kit.ts';

test('covey simulate reads standard input, and prints the JSON of the contract', async () => {
  const program = covey(
    testScope(),
    flags('simulate - --nodes 2 --memory 1MiB --compare alone/lru,home/value --warmup 0% --json'),
  );
  program.child.stdin.end(
    `${'c - - [01/Aug/2025:06:00:00 +0000] "GET /a HTTP/1.1" 200 10\n'.repeat(4)}junk\n`,
  );
  await program.exited;
  expect(JSON.parse(program.stdout)).toMatchObject({
    requests: 4,
    objects: 1,
    skipped: 1,
    results: [
      {
        scheme: 'alone',
        policy: 'lru',
        nodes: 2,
        memoryBytes: 2 ** 21,
        hitRatio: 0.5,
        localHitRatio: 0.5,
        byteHitRatio: 0.5,
      },
      { scheme: 'home', policy: 'value', hitRatio: 0.75 },
    ],
  });
});
