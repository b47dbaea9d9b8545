import { once } from 'node:events';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { ask, covey, freePort, testScope, until } from '../../src/kit.ts';
import { startPebble } from './pebble.ts';

const HOOKS = `
export const onRequest = () => new Response('no', { status: 401 });
export const onResponse = (response) => void (response.status = 403);`;

test('no hook or rule keeps the challenge from its answer', async () => {
  const scope = testScope();
  const [port, tlsPort] = [await freePort(), await freePort()];
  const pebble = await startPebble(scope, port, 86_400);
  const site = { hosts: ['a.example.com'], source: '.', rules: [{ allow: [] }] };
  const cwd = scope.folder({ 'hooks.mjs': HOOKS, 'covey.yaml': JSON.stringify({ sites: [site] }) });
  const args = `serve --nodes 1 --hooks hooks.mjs --admin-port 0 --port ${port} --tls-port ${tlsPort}`;
  covey(scope, [...args.split(' '), ...pebble.flags, '--data-dir', scope.folder()], { cwd });

  await until('there is a certificate', async () => {
    const servername = 'a.example.com';
    const socket = connect({ host: '127.0.0.1', port: tlsPort, servername, ca: pebble.root });
    await once(socket, 'secureConnect');
    return socket.destroy();
  });
  const other = await ask(`http://127.0.0.1:${port}`, '/.well-known/acme-challenge/other');
  expect([other.status, other.text]).toEqual([403, 'no']);
});
