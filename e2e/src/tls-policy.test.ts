import { copyFileSync } from 'node:fs';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import { Cluster, covey, flags, freePort, makeCertificate, testScope, until } from './kit.ts';

const [AES, CHACHA] = ['ECDHE-ECDSA-AES256-GCM-SHA384', 'ECDHE-ECDSA-CHACHA20-POLY1305'];

async function serveWith(line) {
  const scope = testScope();
  const [files, port] = [makeCertificate(scope, 'a.test'), await freePort()];
  const tls = flags(
    `--nodes 1 --tls-cert ${files.certFile} --tls-key ${files.keyFile} --tls-port ${port} ${line}`,
  );
  const cluster = await Cluster.serve(scope, [scope.folder(), ...tls]);
  const shake = (options) =>
    new Promise((resolve) => {
      const socket = connect(
        { host: '127.0.0.1', port, rejectUnauthorized: false, ...options },
        () => {
          resolve(`${socket.getCipher().name} ${socket.getPeerCertificate().subject.CN}`);
          socket.destroy();
        },
      ).on('error', () => resolve('refused'));
    });
  return { scope, files, cluster, shake };
}

test('a client below the lowest version is refused, also once the certificate is renewed', async () => {
  const { scope, files, shake } = await serveWith('--tls-min-version 1.3');
  const old = () =>
    Promise.all(
      [undefined, 'a.test'].map((servername) => shake({ servername, maxVersion: 'TLSv1.2' })),
    );
  expect(await old()).toEqual(['refused', 'refused']);
  const renewed = makeCertificate(scope, 'b.test');
  for (const name of ['certFile', 'keyFile']) copyFileSync(renewed[name], files[name]);
  await until('it is renewed', async () => (await shake({})).endsWith('b.test'));
  expect(await old()).toEqual(['refused', 'refused']);
});

test("only the listed ciphers are used, in the list's order, and a misspelt one is named", async () => {
  const { cluster, shake } = await serveWith(
    `--tls-ciphers ${CHACHA}:ECDHE-TYPO:${AES}:TLS_AES_128_GCM_SHA256`,
  );
  for (const servername of [undefined, 'a.test']) {
    const old = (ciphers) => shake({ servername, maxVersion: 'TLSv1.2', ciphers });
    expect(await old(`${AES}:${CHACHA}`)).toBe(`${CHACHA} a.test`);
    expect(await old('ECDHE-ECDSA-AES128-GCM-SHA256')).toBe('refused');
    expect(await shake({ servername })).toBe('TLS_AES_128_GCM_SHA256 a.test');
  }
  expect(cluster.program.stderr).toContain('ECDHE-TYPO is no cipher');
});

test('a list that selects no cipher stops the start', async () => {
  const program = covey(testScope(), flags('serve . --tls-ciphers NOTHING'));
  expect([await program.exited, program.stderr]).toEqual([
    1,
    expect.stringContaining('selects no cipher'),
  ]);
});
