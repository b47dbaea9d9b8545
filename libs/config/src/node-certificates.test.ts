import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { appReaders } from './app-settings.ts';
import { gatherInputs } from './inputs.ts';

const cwd = fileURLToPath(new URL('.', import.meta.url));
const node = (env, ...args) => appReaders.handler(gatherInputs('handler', { args, env, cwd }));
const shared = { COVEY_ACME: 'admin@example.com', COVEY_TLS_PORT: '443' };

test('a node ignores the acme of an environment that it shares with a dispatcher', () => {
  expect(node(shared).acme).toBeUndefined();
});

test('a node with a TLS port of its own takes issued certificates, under the cluster secret', () => {
  const args = ['--node-tls-port', '9443'];
  expect(node({ ...shared, COVEY_CLUSTER_SECRET: 's' }, ...args)).toMatchObject({
    acme: 'admin@example.com',
    tlsPort: 9443,
  });
  expect(() => node(shared, ...args)).toThrow('COVEY_CLUSTER_SECRET');
});

test('the flag --acme without such a port is refused', () => {
  expect(() => node({}, '--acme', 'admin@example.com')).toThrow('needs --node-tls-port');
});
