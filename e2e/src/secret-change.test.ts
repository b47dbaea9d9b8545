import { expect, test } from 'vitest';
import { ask, Cluster, covey, flags, freePort, Origin, testScope, until } from './kit.ts';

const [OLD, NEW] = ['the-old-secret-for-tests', 'the-new-secret-for-tests'];
const knowing = (secret, also?) => ({
  env: { COVEY_CLUSTER_SECRET: secret, ...(also && { COVEY_CLUSTER_SECRET_ALSO: also }) },
});

test('a cluster changes its secret in three rolling steps, while it serves and purges', async () => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  let version = 0;
  origin.on('*', ({ headers }, response) =>
    response
      .writeHead(200, { 'Cache-Control': 'max-age=600' })
      .end(`${version} ${headers['x-forwarded-for']}`),
  );
  const [port, args] = [await freePort(), [origin.url, '--data-dir', scope.folder()]];
  let cluster = await Cluster.directory(scope, args, port, knowing(OLD));
  const members = new Map();
  const urls = new Map();
  async function start(id, options) {
    members.set(id, await cluster.add(id[0] === 'n' ? 'handler' : 'dispatcher', id, [], options));
    if (id[0] === 'd') urls.set(id, cluster.url);
  }
  for (const id of ['n1', 'n2', 'd1', 'd2']) await start(id, knowing(OLD));

  async function expectWhole() {
    version++;
    expect(await cluster.api('/purge', { all: true })).toMatchObject({ complete: true });
    // A relay that was not believed would add the dispatcher's address.
    for (const url of [...urls.values(), ...cluster.nodes.map(({ url }) => url)])
      for (const path of ['/a', '/b', '/c', '/d'])
        expect((await ask(url, path)).text).toBe(`${version} 127.0.0.1`);
    expect((await cluster.api('/sites')).unreachable).toEqual([]);
  }
  let isChanging = true;
  const failures = [];
  const load = (async () => {
    for (let i = 0; isChanging; i++) {
      const { status } = await ask([...urls.values()].at(-1), `/load/${i % 20}`, {
        agent: false,
      }).catch((error) => ({ status: error.message }));
      if (status !== 200) failures.push(status);
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  })();

  for (const options of [knowing(OLD, NEW), knowing(NEW, OLD), knowing(NEW)]) {
    for (const id of ['n1', 'd1', 'directory', 'n2', 'd2']) {
      if (id === 'directory') {
        await cluster.program.stop();
        cluster = await Cluster.directory(scope, args, port, options);
        cluster.nodes = (await cluster.status()).nodes;
      } else {
        urls.delete(id);
        await members.get(id).stop();
        await start(id, options);
      }
      await expectWhole();
    }
  }
  isChanging = false;
  await load;
  expect(failures).toEqual([]);

  const stranger = covey(
    scope,
    flags(`handler --port 0 --directory ${cluster.adminUrl}`),
    knowing(OLD),
  );
  await until('the old secret is refused', () =>
    (stranger.stdout + stranger.stderr).includes('secrets differ'),
  );
});
