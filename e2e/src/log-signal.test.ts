import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withDescendants } from '@covey/harness';
import { Cluster, freePort, Program, testScope, until } from './kit.ts';

/** Should a debugger open, it takes no port that another program needs. */
const debugPort = async () => `--inspect-port=${await freePort()}`;

test('SIGUSR1 reaches every process of serve, and opens a debugger in none', async () => {
  const scope = testScope();
  const heard = scope.folder();
  // This notes each signal without listening for it, since a listener would itself keep the debugger closed.
  const witness = `
    const { emit } = process;
    process.emit = function (name, ...rest) {
      if (name === 'SIGUSR1') require('node:fs').writeFileSync(${JSON.stringify(heard)} + '/' + process.pid, '');
      return emit.call(this, name, ...rest);
    };`;
  const site = scope.folder({ 'a.txt': 'hello', 'witness.cjs': witness });
  const cluster = await Cluster.serve(scope, [site, '--nodes', '1', '--workers', '2'], {
    env: { NODE_OPTIONS: `${await debugPort()} --require ${join(site, 'witness.cjs')}` },
  });
  const pids = withDescendants(cluster.program.pid);
  expect(pids).toHaveLength(7);

  cluster.program.child.kill('SIGUSR1');
  await until('every process has had the signal', () => readdirSync(heard).length === pids.length);
  expect((await cluster.ask('/a.txt')).text).toBe('hello');
  expect(withDescendants(cluster.program.pid)).toEqual(pids);
  expect(cluster.program.stderr).not.toContain('Debugger');
});

test('a debugger that the signal opened while the program was loading is closed', async () => {
  const scope = testScope();
  const early = `
    const { url } = require('node:inspector');
    process.kill(process.pid, 'SIGUSR1');
    while (!url());
    setInterval(() => url() || console.log('the debugger is closed'), 50).unref();`;
  const file = join(scope.folder({ 'early.cjs': early }), 'early.cjs');
  const { program } = await Cluster.directory(scope, [], undefined, {
    env: { NODE_OPTIONS: `${await debugPort()} --require ${file}` },
  });
  expect(await program.printed(/the debugger is (\w+)/)).toBe('closed');
});

test("covey/cache leaves its host's signals alone", async () => {
  const scope = testScope();
  const { adminUrl } = await Cluster.directory(scope, []);
  const host = `
    const { joinCache } = await import('${new URL('../../libs/cache/dist/main.js', import.meta.url)}');
    const cache = await joinCache({ directory: '${adminUrl}', secret: 'secret-for-tests' });
    console.log(JSON.stringify(process.eventNames().filter((name) => /^SIG/.test(String(name)))));
    await cache.close();`;
  const program = new Program(scope, [process.execPath, '--input-type=module', '-e', host]);
  expect(await program.printed(/\[.*\]/)).toBe('[]');
});
