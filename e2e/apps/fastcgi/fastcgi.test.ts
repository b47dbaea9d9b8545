import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { symlinkSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { beforeAll, expect, test } from 'vitest';
import {
  ask,
  Cluster,
  flags,
  freePort,
  open,
  seededBytes,
  suiteScope,
  testScope,
  until,
} from '../../src/kit.ts';
import { startFpm } from '../php.ts';

const REPORT = `<?php /* SOURCE */ header('Content-Type: application/json');
echo json_encode($_SERVER + ['md5' => md5(file_get_contents('php://input'))]);`;
const FILES = {
  ...Object.fromEntries(
    [
      'index.php',
      'a.php',
      'é.php',
      'dir/index.php',
      'b.php/c.php',
      'a.php.bak',
      'up.PHP',
      '.hidden.php',
    ].map((name) => [name, REPORT]),
  ),
  'dir/index.html': 'html',
  'docs/index.html': 'docs',
  'photo.png': '<?php echo 6 * 7;',
  'kept.php': `<?php header('Cache-Control: max-age=60'); echo bin2hex(random_bytes(8));`,
  'large.php': `<?php header('Cache-Control: ' . $_GET['cache']); for ($i = 0; $i < $_GET['n']; $i++) echo str_repeat(chr($i), 100000);`,
  'head.php': `<?php foreach ($_GET['h'] as $line) header($line, false); echo 'body';`,
  'stream.php': `<?php while (ob_get_level()) ob_end_flush(); echo 'start'; flush();
    while (!file_exists(__DIR__ . '/go')) usleep(10000); echo 'end';`,
  'dies.php': `<?php header('Cache-Control: max-age=60'); echo str_repeat('x', 100000); flush(); posix_kill(getmypid(), 9);`,
  'early.php': `<?php while (ob_get_level()) ob_end_flush(); header('Content-Length: 1200'); echo str_repeat('x', 1200); flush();
    while (!file_exists(__DIR__ . '/done')) usleep(10000);`,
  'office/index.php': `<?php header('Cache-Control: max-age=60'); echo 'office';`,
  'a.php.1': REPORT,
  'slow.php': '<?php sleep(3);',
  'broken.php': '<?php undefined_function();',
};
const md5Of = (bytes) => createHash('md5').update(bytes).digest('hex');

const scope = suiteScope();
let cluster, root;
beforeAll(async () => {
  root = scope.folder(FILES);
  symlinkSync('a.php', join(root, 'link.txt'));
  const { address } = await startFpm(scope);
  cluster = await Cluster.serve(scope, [
    root,
    ...flags(`--php ${address} --nodes 3 --workers 2 --response-timeout 2s`),
  ]);
});
const reportOf = async (target, options?) => JSON.parse((await cluster.ask(target, options)).text);

test.each([
  ['/', '/index.php', undefined],
  ['/a.php?x=%20', '/a.php', undefined],
  ['/a.php/b%20c/%2Fd.php', '/a.php', '/b c/d.php'],
  ['//dir/../a.%70hp/', '/a.php', '/'],
  ['/%C3%A9.php', '/é.php', undefined],
  ['/dir/', '/dir/index.php', undefined],
  ['/b.php/c.php/d', '/b.php/c.php', '/d'],
  ...[
    '/no/such/page',
    '/wiki/A%2FB',
    '/none.php',
    '/photo.png/x.php',
    '/a.php.',
    '/a.php%20',
    '/a.php%0a',
    '/a.php.bak',
    '/a.php.1',
    '/up.PHP',
    '/link.txt',
    '/.hidden.php',
  ].map((target) => [target, '/index.php', undefined]),
])('%s runs %s', async (target, script, pathInfo) => {
  const report = await reportOf(target);
  expect([
    report.SCRIPT_NAME,
    report.SCRIPT_FILENAME,
    report.PATH_INFO,
    report.REQUEST_URI,
  ]).toEqual([script, root + script, pathInfo, target]);
});

test('other files are served, a folder is redirected, and a NUL is refused', async () => {
  expect((await cluster.ask('/photo.png')).text).toBe(FILES['photo.png']);
  expect((await cluster.ask('/docs/')).text).toBe('docs');
  expect((await cluster.ask('/dir?a=1')).headers.location).toBe('/dir/?a=1');
  expect((await cluster.ask('/photo.png%00.php')).status).toBe(400);
});

test("PHP is told of the client, and of nothing that could pass for the server's own word", async () => {
  const headers = {
    Host: 'site.test:81',
    Proxy: 'evil',
    X_Own: 'evil',
    'X-Real-IP': 'evil',
    Authorization: `Basic ${btoa('a:b')}`,
    Cookie: `a=${'x'.repeat(9000)}`,
  };
  const report = await reportOf('/a.php', { headers });
  expect(report).toMatchObject({
    HTTP_HOST: 'site.test:81',
    SERVER_PORT: '81',
    REMOTE_ADDR: '127.0.0.1',
    PHP_AUTH_USER: 'a',
    HTTP_COOKIE: headers.Cookie,
  });
  expect(JSON.stringify(report)).not.toContain('evil');
});

test.each([10, 3_000_000])(
  'a body of %i bytes arrives whole, with or without a length',
  async (size) => {
    const body = seededBytes('upload', size);
    for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }])
      expect(await reportOf('/a.php', { method: 'PUT', headers, body })).toMatchObject({
        md5: md5Of(body),
        CONTENT_LENGTH: `${size}`,
      });
  },
);

test('a script that does not read its body is still heard', async () => {
  const answer = await cluster.ask('/head.php?h[]=X:1', {
    method: 'PUT',
    body: Buffer.alloc(3_000_000),
    agent: false,
  });
  expect(answer.text).toBe('body');
});

test("a script's status, cookies and length are honoured", async () => {
  const withLines = (...lines) =>
    cluster.ask(`/head.php?${lines.map((line) => `h[]=${encodeURIComponent(line)}`).join('&')}`);
  expect(await withLines('HTTP/1.1 404 No', 'Set-Cookie: a=1', 'Set-Cookie: b=2')).toMatchObject({
    status: 404,
    headers: { 'set-cookie': ['a=1', 'b=2'] },
  });
  expect(await withLines('Location: http://localhost/x')).toMatchObject({
    status: 302,
    headers: { location: 'http://localhost/x' },
  });
  expect((await withLines('Transfer-Encoding: chunked')).text).toBe('body');
  expect((await withLines('Content-Length: 2')).text).toBe('bo');
  expect(
    await withLines('Content-Length: 9').then(
      ({ status }) => status,
      () => 502,
    ),
  ).toBe(502);
  expect(
    await cluster.ask('/a.php', { method: 'HEAD', headers: { Authorization: 'Basic a' } }),
  ).toMatchObject({ status: 200, text: '' });
});

test('a page is cached and purged as from any origin', async () => {
  const { text } = await cluster.ask('/kept.php');
  expect(await cluster.ask('/kept.php')).toMatchObject({ text, cache: { kind: 'hit' } });
  await cluster.api('/purge', { urls: ['/kept.php'] });
  expect((await cluster.ask('/kept.php')).text).not.toBe(text);
});

test.each(['max-age=60', 'no-store'])('20 MB with %s arrive whole', async (cache) => {
  const expected = Buffer.concat(Array.from({ length: 200 }, (_, i) => Buffer.alloc(100_000, i)));
  expect(md5Of((await cluster.ask(`/large.php?n=200&cache=${cache}`)).body)).toBe(md5Of(expected));
});

test('the start of a page arrives while the script still runs', async () => {
  const response = await open(cluster.url, '/stream.php');
  expect(String(await once(response, 'data'))).toBe('start');
  writeFileSync(join(root, 'go'), '');
  expect(String(await once(response, 'data'))).toBe('end');
});

test('two workers serve every member, while clients are slow to send forms and to read pages', async () => {
  const forms = [1, 2, 3].map(() =>
    request(`${cluster.url}/a.php`, {
      method: 'POST',
      headers: { 'Content-Length': 2 },
      agent: false,
    }),
  );
  for (const form of forms) form.write('a');
  const unread = await Promise.all(
    [1, 2, 3].map((i) => open(cluster.url, `/large.php?n=9&cache=no-store&${i}`, { agent: false })),
  );
  const urls = [cluster.url, ...cluster.nodes.map(({ url }) => url)];
  const answers = await Promise.all(
    Array.from({ length: 80 }, (_, i) => ask(urls[i % 4], `/a.php?${i}`, { agent: false })),
  );
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([200]));
  for (const response of unread) response.destroy();
  for (const form of forms)
    expect((await json((await once(form.end('b'), 'response'))[0])).md5).toBe(md5Of('ab'));
});

test("PHP's errors are in the log, and a script that dies or hangs gives no page", async () => {
  expect((await cluster.ask('/broken.php')).status).toBe(500);
  await until('it is logged', () => /"script":"broken\.php".*undefined_function/.test(scope.log()));
  for (let i = 0; i < 2; i++)
    expect(
      await cluster.ask('/dies.php').then(
        ({ status }) => status,
        () => 502,
      ),
    ).toBe(502);
  expect((await cluster.ask('/slow.php')).status).toBe(504);
});

test('over TCP, under a prefix and with php-root, a server that is down is found sick and passed over', async () => {
  const own = testScope();
  const { address } = await startFpm(own, {}, { port: await freePort() });
  const seen = own.folder({ 'index.php': '', 'a.php': '' });
  const cwd = own.folder({
    'covey.yaml': `sites: [{ source: ${seen}, prefix: /blog/, php: ['127.0.0.1:${await freePort()}', '${address}'], php-root: ${root}, health-check: / }]`,
  });
  const other = await Cluster.serve(own, flags('--nodes 1'), { cwd });
  for (let i = 0; i < 4; i++) {
    const { text } = await other.ask('/blog/a.php/x', { method: 'POST', body: 'ab' });
    expect(JSON.parse(text)).toMatchObject({
      SCRIPT_NAME: '/blog/a.php',
      SCRIPT_FILENAME: `${root}/a.php`,
      md5: md5Of('ab'),
    });
  }
  const states = async () =>
    (await other.api('/sites')).sites[0].origins.map(({ state }) => state).join();
  await until('one is sick', async () => (await states()) === 'sick,healthy');
});

test('a compressed answer ends at its length, though the script works on', async () => {
  const { headers } = await cluster.ask('/early.php', {
    method: 'POST',
    headers: { 'Accept-Encoding': 'gzip' },
  });
  writeFileSync(join(root, 'done'), '');
  expect(headers['content-encoding']).toBe('gzip');
});

test("an allow on a folder's script holds for the folder, and a site beside PHP sends no script", async () => {
  const own = testScope();
  const { address } = await startFpm(own);
  const cwd = own.folder({
    'covey.yaml': `sites:
      - { source: ${root}, php: '${address}', rules: [{ match: { path: /office/*.php }, allow: 127.0.0.2 }] }
      - { source: ${root}/dir, prefix: /dir/ }`,
  });
  const other = await Cluster.serve(own, flags('--nodes 1'), { cwd });
  const statuses = [];
  for (const localAddress of ['127.0.0.1', '127.0.0.2', '127.0.0.1', '127.0.0.2'])
    statuses.push((await other.ask('/office/', { localAddress })).status);
  expect(statuses).toEqual([403, 200, 403, 200]);
  expect((await other.ask('/dir/index.php')).status).toBe(404);
  expect((await other.ask('/dir/')).text).toBe('html');
});
