import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { expect, test } from 'vitest';
import {
  cacheFor,
  CLI,
  Cluster,
  flags,
  freePort,
  makeCertificate,
  Origin,
  Program,
  testScope,
  until,
} from './kit.ts';

const hooksOf = (mark) => `
  export const onResponse = (response) => response.headers.set('X-Hook', '${mark}');
  export const onOriginResponse = (response) => response.headers.set('X-Stored', '${mark}');`;

/** Sends SIGHUP, and gives what the program says to it. */
async function hangUp(program) {
  const before = program.stderr.length;
  program.child.kill('SIGHUP');
  await until('it has answered', () =>
    /has reloaded|keeps its settings/.test(program.stderr.slice(before)),
  );
  return program.stderr.slice(before);
}

test('serve takes up its file, hooks and certificates on one open connection, or keeps them all', async () => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  origin.on('*', (_, response) => response.writeHead(200, cacheFor(60)).end('page'));
  const [cwd, port] = [scope.folder(), await freePort()];
  function write(mark, { hooks = hooksOf(mark), more = '' } = {}) {
    const { certFile, keyFile } = makeCertificate(scope, `${mark}.test`);
    writeFileSync(join(cwd, 'hooks.mjs'), hooks);
    const site = `{ source: '${origin.url}', headers: { X-Site: ${mark} } }`;
    const text = `hooks: hooks.mjs\ntls-cert: ${certFile}\ntls-key: ${keyFile}\n${more}\nsites: [${site}]`;
    writeFileSync(join(cwd, 'covey.yaml'), text);
  }
  write('old');
  const cluster = await Cluster.serve(scope, flags(`--nodes 2 --workers 2 --tls-port ${port}`), {
    cwd,
  });
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const sockets = new Set();
  agent.on('free', (socket) => sockets.add(socket));
  async function marks() {
    const { headers } = await cluster.ask('/', { agent });
    const socket = connect({ host: '127.0.0.1', port, rejectUnauthorized: false });
    await once(socket, 'secureConnect');
    const { CN } = socket.getPeerCertificate().subject;
    socket.destroy();
    return [headers['x-hook'], headers['x-stored'], headers['x-site'], CN].join();
  }
  await until(
    'the front cache has it',
    async () => (await cluster.ask('/', { agent })).from === 'front',
  );

  for (const [mistake, cause] of [
    [{ hooks: 'export const onResponse = (' }, /hooks\.mjs:1 cannot be loaded/],
    [{ more: 'memroy: 1GiB' }, /covey\.yaml:4: unknown key/],
  ]) {
    write('bad', mistake);
    expect(await hangUp(cluster.program)).toMatch(cause);
    expect(await marks()).toBe('old,old,old,old.test');
  }
  write('new', { more: 'memory: 64MiB' });
  expect(await hangUp(cluster.program)).toMatch(/memory takes a restart[^]*has reloaded/);
  await until('all is new', async () => (await marks()) === 'new,new,new,new.test');
  expect(sockets.size).toBe(1);
  expect((await cluster.api('/settings/history')).versions[0].how).toBe('reload');

  for (const { pid } of (await cluster.status()).dispatchers) {
    process.kill(pid, 'SIGKILL');
    await until('the worker is replaced', async () => {
      const pids = (await cluster.status()).dispatchers.map((each) => each.pid);
      return pids.length === 2 && !pids.includes(pid);
    });
  }
  await until(
    'the new workers have it all',
    async () => (await marks()) === 'new,new,new,new.test',
  );
});

test('each app reloads alone, and a reload of the same file leaves a later change in force', async () => {
  const scope = testScope();
  const cwd = scope.folder({
    'covey.yaml': 'sites: [{ source: site }]',
    'site/a.txt': 'a',
    'hooks.cjs': '',
  });
  const cluster = await Cluster.directory(scope, [], undefined, { cwd });
  const members = [
    await cluster.add('handler', 'n1', [], { cwd }),
    await cluster.add('dispatcher', 'd1', [], { cwd }),
  ];
  await cluster.api('/settings', { policy: 'lru' }, 'PATCH');
  expect(await hangUp(cluster.program)).toContain('has reloaded');
  expect((await cluster.api('/settings')).policy).toBe('lru');

  writeFileSync(
    join(cwd, 'covey.yaml'),
    'hooks: hooks.cjs\nsites: [{ source: site, headers: { X-Site: new } }]',
  );
  for (const mark of ['first', 'second']) {
    writeFileSync(
      join(cwd, 'hooks.cjs'),
      `exports.onResponse = (response) => response.headers.set('X-Hook', '${mark}');`,
    );
    for (const program of [cluster.program, ...members])
      expect(await hangUp(program)).toContain('has reloaded');
    await until(
      'the site has changed',
      async () => (await cluster.ask('/a.txt')).headers['x-site'] === 'new',
    );
    const answers = [await cluster.ask('/a.txt'), ...(await cluster.askEach('/a.txt'))];
    expect(answers.map(({ headers }) => headers['x-hook'])).toEqual([mark, mark]);
  }
});

test('serve on a terminal reloads at a signal, and stops when the terminal closes', async () => {
  const scope = testScope();
  const terminal = `
import os, pty, signal, sys
pid, terminal = pty.fork()
if pid == 0: os.execv(sys.argv[1], sys.argv[1:])
def read_until(text, seen=b''):
    while text not in seen: seen += os.read(terminal, 4096)
read_until(b'Ctrl-C')
os.kill(pid, signal.SIGHUP)
read_until(b'has reloaded')
os.close(terminal)
print('ended with', os.waitpid(pid, 0)[1])`;
  const serve = [
    process.execPath,
    CLI,
    'serve',
    scope.folder(),
    ...flags('--nodes 1 --port 0 --admin-port 0'),
  ];
  expect(
    await new Program(scope, ['python3', '-c', terminal, ...serve]).printed(/ended with (\d+)/),
  ).toBe('0');
});

test('what is removed from the file ends with a reload', async () => {
  const scope = testScope();
  const sites = 'sites: [{ source: site }]';
  const cwd = scope.folder({
    'covey.yaml': `hooks: hooks.mjs\npurge-token: a-token-for-purges\n${sites}`,
    'hooks.mjs': hooksOf('old'),
    'site/a.txt': 'a',
  });
  const cluster = await Cluster.serve(scope, flags('--nodes 1 --workers 2'), { cwd });
  async function purge() {
    const { status, headers } = await cluster.ask('/a.txt', {
      method: 'PURGE',
      headers: { 'X-Purge-Token': 'a-token-for-purges' },
      agent: false,
    });
    return [status, headers['x-hook']];
  }
  await until('a purge is taken', async () => (await purge()).join() === '200,old');
  writeFileSync(join(cwd, 'covey.yaml'), sites);
  await hangUp(cluster.program);
  for (let i = 0; i < 4; i++) expect(await purge()).toEqual([405, undefined]);
});
