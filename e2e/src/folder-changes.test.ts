import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Cluster, flags, testScope, until } from './kit.ts';

const everyNodeSays = (cluster: Cluster, target: string, text: string) =>
  until(`${target} is "${text}" on every node`, async () =>
    (await cluster.askEach(target)).every((answer) => answer.text === text),
  );

test.each(['--revalidate 1h', '--revalidate 1h --scheme alone', '--revalidate 200ms --no-watch'])(
  'with %s, every change shows on every node',
  async (args) => {
    const scope = testScope();
    const parent = scope.folder({ 'v1/a.txt': 'one', 'v1/dir/b.txt': 'b', 'v2/a.txt': 'released' });
    const at = (path: string) => join(parent, path);
    symlinkSync('v1', at('current'));
    const cluster = await Cluster.serve(scope, [at('current'), ...flags(`--nodes 3 ${args}`)]);
    const missing = 'Not Found\n';

    for (const [target, before, change, after] of [
      ['/a.txt', 'one', () => writeFileSync(at('v1/a.txt'), 'two'), 'two'],
      [
        '/x/y/',
        missing,
        () => [
          mkdirSync(at('v1/x/y'), { recursive: true }),
          writeFileSync(at('v1/x/y/index.html'), 'new'),
        ],
        'new',
      ],
      ['/x/y/', 'new', () => rmSync(at('v1/x/y/index.html')), missing],
      ['/dir/b.txt', 'b', () => renameSync(at('v1/dir'), at('v1/moved')), missing],
      ['/nothing', missing, () => writeFileSync(at('v1/404.html'), 'sorry'), 'sorry'],
      [
        '/a.txt',
        'two',
        () => [symlinkSync('v2', at('next')), renameSync(at('next'), at('current'))],
        'released',
      ],
      ['/a.txt', 'released', () => writeFileSync(at('v2/a.txt'), 'patched'), 'patched'],
    ] as const) {
      await everyNodeSays(cluster, target, before);
      change();
      await everyNodeSays(cluster, target, after);
    }
  },
);

test('a single-page application answers for pages, but not for missing assets', async () => {
  const scope = testScope();
  const cluster = await Cluster.serve(scope, [
    scope.folder({ 'index.html': 'app' }),
    ...flags('--nodes 1 --spa'),
  ]);
  expect(await cluster.ask('/users/jane.doe')).toMatchObject({ status: 200, text: 'app' });
  expect((await cluster.ask('/gone.js')).status).toBe(404);
});

test('an edit shows though the node that watched the file has died', async () => {
  const scope = testScope();
  const names = Array.from({ length: 12 }, (_, i) => `${i}.txt`);
  const root = scope.folder(Object.fromEntries(names.map((name) => [name, 'old'])));
  const cluster = await Cluster.directory(scope, [root, ...flags('--revalidate 1h --policy lru')]);
  await cluster.add('handler', 'a');
  const watcher = await cluster.add('handler', 'b');
  for (const name of names) await everyNodeSays(cluster, `/${name}`, 'old');
  await watcher.stop('SIGKILL');
  await cluster.add('handler', 'b');
  for (const name of names) writeFileSync(join(root, name), 'new');
  for (const name of names) await everyNodeSays(cluster, `/${name}`, 'new');
});
