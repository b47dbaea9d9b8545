import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cacheFor, Cluster, covey, flags, freePort, Origin, testScope, until } from './kit.ts';

test('apply says what it does, history keeps it over a restart, and rollback undoes it', async () => {
  const scope = testScope();
  const origin = await Origin.start(scope);
  origin.on('*', (_, response) => response.writeHead(200, cacheFor(60)).end('page'));
  const fileWith = (more, source = origin.url) =>
    `sites: [{ name: www, source: '${source}', ${more} }]`;
  const cwd = scope.folder({ 'covey.yaml': fileWith('') });
  const start = () => Cluster.serve(scope, flags('--nodes 1 --data-dir state'), { cwd });
  let cluster = await start();
  async function run(line, text?) {
    if (text) writeFileSync(join(cwd, 'next.yaml'), text);
    const program = covey(scope, [...flags(line), '--admin', cluster.adminUrl], { cwd });
    return { code: await program.exited, out: program.stdout, err: program.stderr };
  }
  expect((await run('rollback')).err).toContain('there is no earlier version');

  const longer = fileWith(
    'response-timeout: 5s, rules: [{ match: { path: /a/** }, lifetime: 1h }]',
  );
  const dry = await run('apply next.yaml --dry-run', longer);
  expect(dry.out.split('\n')).toEqual([
    '- site www, response-timeout: 30s',
    '+ site www, response-timeout: 5s',
    '+ site www, rule 1: {"lifetime":"1h","match":{"path":"/a/**"}}',
    '',
    'Site www: copies of /a/** may be retired.',
    'This was a dry run, so nothing has changed.',
    '',
  ]);
  expect((await cluster.api('/settings')).sites[0].rules).toBeUndefined();
  expect((await run('apply next.yaml')).out).toContain('copies of /a/** may be retired');
  expect((await run('apply next.yaml')).out).toContain('Nothing differs');

  const dead = `http://127.0.0.1:${await freePort()}`;
  expect(await run('apply next.yaml', fileWith('', dead))).toMatchObject({
    code: 0,
    out: expect.stringContaining('all its copies are retired'),
    err: expect.stringContaining(`does not answer the directory: ${dead}`),
  });
  await until('it is logged', () =>
    /settings have changed[^]*new origin does not answer/.test(scope.log()),
  );
  await until('the site is down', async () => (await cluster.ask('/b')).status === 502);

  await cluster.program.stop();
  cluster = await start();
  expect((await run('history')).out).toMatch(
    /^3 .* change {2}\(in force\)\n[^]*^2 .* change\n[^]*^1 .* start\n$/m,
  );
  expect((await run('rollback 9')).err).toContain('use one from 1 to 3');
  expect((await run('rollback')).out).toContain('version 2 are in force again');
  await until('the site is back', async () => (await cluster.ask('/b')).text === 'page');
  await run('rollback 1');
  expect((await cluster.api('/settings')).sites[0].rules).toBeUndefined();

  for (let i = 0; i < 20; i++)
    await cluster.api('/settings', { blockBytes: 65_536 * (1 + (i % 2)) }, 'PATCH');
  const { versions } = await cluster.api('/settings/history');
  expect([versions.length, versions[0].version]).toEqual([20, 25]);
});
