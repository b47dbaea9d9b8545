import { chmodSync, cpSync } from 'node:fs';
import { ask, freePort, Program, Scope, until } from '@covey/harness';
import { expect, onTestFinished, test } from 'vitest';
import { imageOf } from './testing/files.ts';

test("each image's files and command run alone, the directory last, and stop on SIGTERM", async () => {
  const scope = new Scope();
  onTestFinished(() => scope.end());
  const site = scope.folder({ 'index.html': 'from the images' });
  chmodSync(site, 0o755);
  const directoryPort = await freePort();

  async function run(app, port) {
    const image = imageOf(app);
    const cwd = scope.folder();
    cpSync(image.folder, cwd, { recursive: true });
    chmodSync(cwd, 0o755);
    const env = {
      ...image.env,
      COVEY_HOST: '127.0.0.1',
      COVEY_PORT: port,
      COVEY_SOURCE: site,
      COVEY_DIRECTORY: `http://127.0.0.1:${directoryPort}`,
    };
    for (const name of ['COVEY_PEER_PORT', 'COVEY_METRICS_PORT'])
      if (name in env) env[name] = await freePort();
    const variables = Object.entries(env).map((pair) => pair.join('='));
    const start = ([, ...args]) =>
      new Program(scope, ['env', '-i', ...variables, process.execPath, ...args], { cwd });
    expect(image.user).toBeGreaterThan(0);
    expect(await start(image.healthCheck).exited).toBe(1);
    const program = start(image.command);
    const url = await program.printed(/listening on (\S+)/);
    expect(await start(image.healthCheck).exited).toBe(0);
    return { program, url };
  }
  const dispatcher = await run('dispatcher', 0);
  const admin = await run('admin', await freePort());
  const handler = await run('handler', 0);
  const directory = await run('directory', directoryPort);

  await until('the site is served', async () => (await ask(dispatcher.url, '/')).status === 200);
  expect((await ask(dispatcher.url, '/')).text).toBe('from the images');
  expect((await ask(admin.url, '/')).text).toContain('<script');
  for (const { program } of [dispatcher, admin, handler, directory]) {
    await program.stop();
    expect(await program.exited).toBe(0);
  }
});
