import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { untilWritten } from './disks.ts';
import { ask, cacheFor, Cluster, flags, MiB, open, Origin, seededBytes, testScope } from './kit.ts';

/** From a few reads of a socket to several blocks. */
const SIZES = [40_000, 300_000, MiB, 3 * MiB, 9 * MiB];

test('slow and collapsed readers of disk hits get their own bytes while buffers are poisoned and reused', async () => {
  expect(process.env.POISON_BUFFERS).toBe('1');
  const scope = testScope();
  const origin = await Origin.start(scope);
  const bodies = new Map(
    [...SIZES, ...SIZES].map((size, i) => [`/${i}`, seededBytes(`${i}`, size)]),
  );
  origin.on('*', ({ url }, response) => {
    const body = bodies.get(url) ?? '';
    response.writeHead(200, { ...cacheFor(600), ETag: '"a"', 'Content-Length': body.length });
    response.end(body);
  });
  const line = `--nodes 2 --front-memory 0 --memory 2MiB --disk ${scope.folder()} --disk-size 256MiB`;
  const cluster = await Cluster.serve(scope, [origin.url, ...flags(line)]);
  const paths = [...bodies.keys()];
  for (const path of paths) {
    await cluster.ask(path);
    await untilWritten(cluster);
  }

  const ports = [cluster.url, ...cluster.nodes.map(({ url }) => url)];
  const everywhere = (request) =>
    Promise.all(ports.flatMap((url) => paths.map((path) => request(url, path))));
  const slow = await everywhere(async (url, path) => [
    path,
    await open(url, path, { agent: false }),
  ]);
  const froms = new Set();
  const check = async (url, path) => {
    const { body, from } = await ask(url, path);
    froms.add(from);
    expect(body.equals(bodies.get(path)), `${url}${path} from ${from}`).toBe(true);
  };
  for (const url of ports) for (const path of paths) await check(url, path);
  await Promise.all([everywhere(check), everywhere(check)]);
  for (const [path, response] of slow)
    expect((await buffer(response)).equals(bodies.get(path)), `slow ${path}`).toBe(true);
  expect(froms).toContain('disk');
});
