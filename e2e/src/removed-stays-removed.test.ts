import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { purged, stateOf, versionedOrigin } from './content.ts';
import { untilWritten } from './disks.ts';
import { ask, Cluster, flags, freePort, testScope, until } from './kit.ts';

const paths = Array.from({ length: 24 }, (_, i) => `/${i}`);

/** A directory with a `data-dir`, and the node n1 with every path on its disk. */
async function warmNode(scope) {
  const origin = await versionedOrigin(scope);
  const [dataDir, disk, port] = [scope.folder(), scope.folder(), await freePort()];
  const startDirectory = (folder = dataDir) =>
    Cluster.directory(scope, [origin.url, '--data-dir', folder], port);
  const cluster = await startDirectory();
  const startNode = () =>
    cluster.add('handler', 'n1', flags(`--memory 0 --disk ${disk} --disk-size 8MiB`));
  const askNode = (id, path, options) =>
    ask(cluster.nodes.find((node) => node.id === id).url, path, options);
  async function versionsOf(some) {
    const answers = await Promise.all(some.map((path) => askNode('n1', path)));
    return answers.map(({ text }) => text.split('@')[1]).join('');
  }
  const node = await startNode();
  await versionsOf(paths);
  await untilWritten(cluster);
  return { origin, cluster, dataDir, node, startDirectory, startNode, askNode, versionsOf };
}

test('a node with a disk returns without what a dispatcher passed on, even while that is frozen', async () => {
  const { origin, cluster, node, startNode, versionsOf } = await warmNode(testScope());
  const dispatcher = await cluster.add('dispatcher', 'd1', flags('--direct-pass --front-memory 0'));
  async function post(some) {
    for (const path of some) {
      origin.change(path);
      expect((await cluster.ask(path, { method: 'POST', body: 'x' })).node).toBe('d1');
    }
  }
  // The dispatcher passes requests on only while some node is up. This one is gone before n1 returns.
  async function postWhileDown(running, some) {
    const other = await cluster.add('handler', 'n2');
    await running.stop();
    await post(some);
    await other.stop();
  }

  await postWhileDown(node, paths.slice(0, 4));
  const second = await startNode();
  expect(await versionsOf(paths.slice(0, 8))).toBe('11110000');
  expect(origin.seen('/7')).toHaveLength(1);

  await postWhileDown(second, paths.slice(8, 16));
  dispatcher.child.kill('SIGSTOP');
  await startNode();
  expect(await versionsOf(paths.slice(8, 12))).toBe('1111');
  dispatcher.child.kill('SIGCONT');
  expect(await versionsOf(paths.slice(12, 16))).toBe('1111');
});

test('a purge outlasts a directory that is restored from an older backup', async () => {
  const scope = testScope();
  const { origin, cluster, dataDir, node, startDirectory, startNode, versionsOf } =
    await warmNode(scope);
  const backup = scope.folder();
  cpSync(dataDir, backup, { recursive: true, filter: (path) => !path.includes('lock') });
  await cluster.add('handler', 'n2', flags('--memory 0'));
  await node.stop();
  for (const path of paths) origin.change(path);
  await purged(cluster, { urls: paths });
  await cluster.program.stop('SIGKILL');

  await startDirectory(backup);
  await startNode();
  await until('n1 is up', async () => (await stateOf(cluster, 'n1')) === 'up');
  expect(await versionsOf(paths)).toBe('1'.repeat(paths.length));
});
