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
