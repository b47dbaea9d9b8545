import { expect, test } from 'vitest';
import { Cluster, covey, flags, freePort, Origin, testScope } from './kit.ts';

test('no request fails on a node that is back on its ports, but has not joined', async () => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  origin.on('*', (request, response) => request.resume().on('end', () => response.end('page')));
  const cluster = await Cluster.directory(scope, [origin.url, ...flags('--dispatch round-robin')]);
  const ports = flags(`--port ${await freePort()} --peer-port ${await freePort()}`);
  const node = await cluster.add('handler', 'n1', ports);
  await cluster.add('handler', 'n2');
  await cluster.add('dispatcher', 'd1');

  // Without a directory, the dispatcher goes on listing the node, which cannot join.
  await cluster.program.stop('SIGKILL');
  await node.stop('SIGKILL');
  await covey(scope, ['handler', '--id', 'n1', '--directory', cluster.adminUrl, ...ports]).printed(
    /listening/,
  );
  for (const options of [{}, { method: 'POST', body: 'a' }])
    for (let i = 0; i < 6; i++)
      expect(await cluster.ask(`/${i}`, options)).toMatchObject({ status: 200, node: 'n2' });
});
