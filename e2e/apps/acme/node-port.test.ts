import { once } from 'node:events';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { Cluster, covey, flags, freePort, testScope, until } from '../../src/kit.ts';
import { startPebble } from './pebble.ts';

test('a node with no dispatcher answers the challenge, and serves the certificate', async () => {
  const scope = testScope();
  const [port, tlsPort] = [await freePort(), await freePort()];
  const pebble = await startPebble(scope, port, 86_400);
  const settings = {
    acme: 'admin@example.com',
    sites: [{ hosts: ['a.example.com'], source: '.' }],
  };
  const cwd = scope.folder({ 'covey.yaml': JSON.stringify(settings), 'a.txt': 'hello' });
  const args = [...pebble.flags, '--data-dir', scope.folder()];
  const { adminUrl } = await Cluster.directory(scope, args, undefined, { cwd });
  const own = `handler --directory ${adminUrl} --port ${port} --node-tls-port ${tlsPort}`;
  covey(scope, flags(own), { cwd });

  const socket = await until('there is a certificate', async () => {
    const servername = 'a.example.com';
    const socket = connect({ host: '127.0.0.1', port: tlsPort, servername, ca: pebble.root });
    await once(socket, 'secureConnect');
    return socket;
  });
  socket.write('GET /a.txt HTTP/1.1\r\nHost: a.example.com\r\n\r\n');
  expect(String((await once(socket, 'data'))[0])).toContain('200 OK');
  socket.destroy();
});
