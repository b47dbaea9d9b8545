import { join } from 'node:path';
import { ask, freePort, makeCertificate, Program, until } from '../../src/kit.ts';

/** A real ACME authority that validates on `httpPort` of this machine, which its own DNS server gives for every name. */
export async function startPebble(scope, httpPort, validitySeconds) {
  const [port, managementPort, dnsPort, dnsManagementPort] = [
    await freePort(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  const { certFile, keyFile } = makeCertificate(scope, '127.0.0.1');
  const pebble = {
    listenAddress: `127.0.0.1:${port}`,
    managementListenAddress: `127.0.0.1:${managementPort}`,
    certificate: certFile,
    privateKey: keyFile,
    httpPort,
    certificateValidityPeriod: validitySeconds,
  };
  const folder = scope.folder({ 'pebble.json': JSON.stringify({ pebble }) });
  const dns = `127.0.0.1:${dnsPort}`;
  const off = ['-http01', '', '-https01', '', '-tlsalpn01', '', '-defaultIPv6', ''];
  new Program(scope, [
    'pebble-challtestsrv',
    '-dns01',
    dns,
    '-management',
    `127.0.0.1:${dnsManagementPort}`,
    ...off,
  ]);
  const env = { PEBBLE_VA_NOSLEEP: '1', PEBBLE_WFE_NONCEREJECT: '5', PEBBLE_AUTHZREUSE: '0' };
  const program = new Program(
    scope,
    ['pebble', '-config', join(folder, 'pebble.json'), '-dnsserver', dns],
    { env },
  );
  const tellDns = (path, message) =>
    ask(`http://127.0.0.1:${dnsManagementPort}`, path, {
      method: 'POST',
      body: JSON.stringify(message),
    });
  await until('the DNS server listens', () => tellDns('/set-default-ipv4', { ip: '127.0.0.1' }));
  const root = await until(
    'pebble listens',
    async () => (await ask(`https://127.0.0.1:${managementPort}`, '/roots/0')).text,
  );
  await until('pebble answers', () => ask(`https://127.0.0.1:${port}`, '/dir'));
  return {
    root,
    port,
    certFile,
    keyFile,
    flags: [
      '--acme',
      'admin@example.com',
      '--acme-directory',
      `https://127.0.0.1:${port}/dir`,
      '--acme-ca',
      certFile,
    ],
    orders: () => (program.stdout + program.stderr).match(/Added order/g)?.length ?? 0,
    breakDns: (host) => tellDns('/set-servfail', { host: `${host}.` }),
  };
}
