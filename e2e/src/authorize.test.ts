import { createHash, randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ask, cacheFor, Cluster, flags, MiB, open, Origin, suiteScope, until } from './kit.ts';

const TOKEN = 'Bearer very-secret-token';
const MEMBER = { headers: { Authorization: TOKEN } };
const digestOf = (bytes) => `sha256:${createHash('sha256').update(bytes).digest('hex')}`;

const scope = suiteScope();
let cluster, origin, storage, service, cwd;

beforeAll(async () => {
  [origin, storage, service] = await Promise.all([1, 2, 3].map(() => Origin.start(scope)));
  service.on('*', ({ headers }, response) =>
    response.writeHead(headers.cookie === 'member' ? 200 : 403, { 'X-User': 'ann' }).end(),
  );
  origin.on('*', ({ url, headers }, response) => {
    if (url.startsWith('/files/') && headers.authorization !== TOKEN)
      return response.writeHead(401).end();
    const to = new URL(url, origin.url).searchParams.get('to');
    if (to) return response.writeHead(307, { Location: to }).end();
    response.writeHead(200, { ...cacheFor(60), 'Content-Type': 'text/html' });
    const page = '[<esi:include src="/docs/a"/>|<esi:include src="/files/a"/>]';
    response.end(url === '/page' ? page : `for ${headers['x-user']}`);
  });
  const rules = [
    { match: { path: '/page' }, esi: true, 'esi-onerror': 'continue' },
    { match: { path: '/docs/**' }, authorize: { url: service.url, 'copy-headers': 'X-User' } },
    {
      match: { path: '/files/**' },
      authorize: 'origin',
      lifetime: '1d',
      'follow-redirects': [storage, origin].map(({ url }) => new URL(url).host),
    },
    { match: { path: '/open/**' }, 'follow-redirects': new URL(origin.url).host },
    { match: { query: 'admin' }, unless: { client: '127.0.0.1' }, respond: { status: 403 } },
    { match: { path: '/blobs/**' }, lifetime: '1d', 'verify-digest': true },
  ];
  const files = ['index.html', 'team/index.html', 'report.txt', 'report.txt.gz', 'app.js'];
  const guarded = { path: ['/index.html', '/team/index.html', '/report.txt'] };
  const folder = { source: 'www', spa: true, rules: [{ match: guarded, authorize: service.url }] };
  const sites = [
    { ...folder, name: 'files', hosts: 'files.test' },
    { name: 'staff', prefix: '/staff/', source: origin.url, rules: [{ allow: '10.0.0.0/8' }] },
    { source: origin.url, rules },
  ];
  cwd = scope.folder({
    ...Object.fromEntries(files.map((name) => [`www/${name}`, name])),
    'covey.yaml': JSON.stringify({ sites }),
  });
  const args = flags('--nodes 2 --disk disk --disk-size 256MiB --access-log access.log');
  cluster = await Cluster.serve(scope, args, { cwd });
});

test('a service is asked once for each request, on every port and from the front cache too', async () => {
  const member = { headers: { Cookie: 'member', 'X-User': 'root' } };
  let requests = 0;
  await until('the front cache has it', async () => {
    requests++;
    return (await cluster.ask('/docs/a', member)).from === 'front';
  });
  expect(service.requests).toHaveLength(requests);
  for (const url of [cluster.url, ...cluster.nodes.map(({ url }) => url)]) {
    const { text, headers } = await ask(url, '/docs/a', member);
    expect([text, headers['cache-control']]).toEqual(['for ann', 'private, max-age=60']);
    expect((await ask(url, '/docs/a', { headers: { 'X-User': 'ann' } })).status).toBe(403);
  }
  expect(origin.seen('/docs/a')).toHaveLength(1);
  const { sites } = await cluster.api('/sites');
  expect(sites.at(-1).authorizations).toMatchObject({ allowed: requests + 3, refused: 3 });
});

test('a page includes only the fragments that its client may see', async () => {
  const both = { headers: { Cookie: 'member', Authorization: TOKEN } };
  expect((await cluster.ask('/page', both)).text).toBe('[for ann|for undefined]');
  expect((await cluster.ask('/page')).text).toBe('[|]');
});

test("a file's guard holds for its folder, its compressed twin and the pages that fall back to it", async () => {
  const statusOf = async (path, Cookie = '') =>
    (await cluster.ask(path, { headers: { Host: 'files.test', Cookie } })).status;
  for (const path of ['/', '/team/', '/nothing', '/report.txt.gz', '/report.txt.g%7a'])
    expect([await statusOf(path, 'member'), await statusOf(path)], path).toEqual([200, 403]);
  expect(await statusOf('/app.js')).toBe(200);
});

describe('follow-redirects', () => {
  const via = (to) => `/files/x?to=${encodeURIComponent(to)}`;

  test('keeps a large body under its first URL, and shows its storage no credential', async () => {
    const bytes = randomBytes(3 * MiB);
    storage.on('/large', (_, response) =>
      response
        .writeHead(200, { ETag: '"1"', 'Set-Cookie': 'a=b', 'Content-Length': bytes.length })
        .end(bytes),
    );
    const target = via(`${storage.url}/large`);
    const headers = { ...MEMBER.headers, Cookie: 'c', 'X-Api-Key': 'k' };
    const answers = await Promise.all([1, 2, 3].map(() => cluster.ask(target, { headers })));
    for (const { body } of answers) expect(body.equals(bytes)).toBe(true);
    const part = await cluster.ask(target, { headers: { ...headers, Range: `bytes=${2 * MiB}-` } });
    expect([part.status, part.cache.kind]).toEqual([206, 'hit']);
    expect((await cluster.ask(target, { headers: { Range: 'bytes=0-9' } })).status).toBe(401);
    for (const { rawHeaders } of storage.seen('/large'))
      expect(`${rawHeaders}`).not.toMatch(/authorization|cookie|api-key|forwarded/i);
  });

  test('goes on within the origin, but not past a guard', async () => {
    origin.on('/open/moved', (_, response) =>
      response.writeHead(302, { Location: '/open/b' }).end(),
    );
    expect((await cluster.ask('/open/moved')).status).toBe(200);
    const guarded = [
      '/docs/a',
      '/DOCS/a',
      '/open/..%2fdocs/a',
      '/files/a',
      '/staff/a',
      '/open/b?admin',
    ];
    for (const [index, Location] of guarded.entries()) {
      origin.on(`/open/${index}`, (_, response) => response.writeHead(307, { Location }).end());
      expect((await cluster.ask(`/open/${index}`)).status, Location).toBe(307);
    }
  });

  test("does not take a redirect to the origin's page for signing in as consent", async () => {
    origin.on('/files/kept', ({ headers }, response) =>
      headers.authorization
        ? response.end('secret')
        : response.writeHead(302, { Location: '/login' }).end(),
    );
    expect((await cluster.ask('/files/kept', MEMBER)).text).toBe('secret');
    expect((await cluster.ask('/files/kept')).text).not.toBe('secret');
  });

  test('gives the client a redirect to another host, and the sixth in a row', async () => {
    const elsewhere = await cluster.ask(via(`${service.url}/x`), MEMBER);
    expect([elsewhere.status, elsewhere.headers.location]).toEqual([307, `${service.url}/x`]);
    expect(service.seen('/x')).toEqual([]);
    storage.on('/loop', (_, response) => response.writeHead(302, { Location: '/loop' }).end());
    const { status, headers } = await cluster.ask(via(`${storage.url}/loop`), MEMBER);
    expect([status, headers.location]).toEqual([302, `${storage.url}/loop`]);
    expect(storage.seen('/loop')).toHaveLength(5);
  });
});

describe.each([100, 300_000, 5 * MiB])('verify-digest, for %i bytes', (size) => {
  function blob() {
    const right = randomBytes(size);
    const state = { right, sent: right, path: `/blobs/${digestOf(right)}`, stallsAt: size };
    origin.on(state.path, ({ headers }, response) => {
      if (headers.range)
        return response
          .writeHead(206, { 'Content-Range': `bytes 0-9/${size}` })
          .end(right.subarray(0, 10));
      response.writeHead(200, { ETag: '"same"', 'Content-Length': size });
      response[state.stallsAt < size ? 'write' : 'end'](state.sent.subarray(0, state.stallsAt));
    });
    return state;
  }
  const RANGE = { headers: { Range: 'bytes=0-9' } };

  test('neither keeps nor completes a body that does not match', async () => {
    const state = blob();
    state.sent = Buffer.from(state.right).fill(0, 0, 10);
    const wrong = await cluster.ask(state.path).catch(() => ({ status: 'cut' }));
    expect(['cut', 502]).toContain(wrong.status);
    expect((await cluster.ask(state.path, RANGE)).body).toEqual(state.right.subarray(0, 10));
    state.sent = state.right;
    expect((await cluster.ask(state.path)).body.equals(state.right)).toBe(true);
    const asked = origin.seen(state.path).length;
    expect((await cluster.ask(state.path, RANGE)).body).toEqual(state.right.subarray(0, 10));
    expect((await cluster.ask(state.path)).body.equals(state.right)).toBe(true);
    expect(origin.seen(state.path)).toHaveLength(asked);
  });

  test('holds a 203 against its digest too', async () => {
    const path = `/blobs/${digestOf(randomBytes(9))}`;
    origin.on(path, (_, response) => response.writeHead(203).end(Buffer.alloc(size)));
    for (let i = 0; i < 2; i++)
      expect(['cut', 502]).toContain((await cluster.ask(path).catch(() => ({}))).status ?? 'cut');
  });

  test.runIf(size > MiB).for([0, 1])(
    'completes no body from two responses if response %i is wrong',
    async (wrong) => {
      const { path, right } = blob();
      let count = 0;
      origin.on(path, (_, response) => {
        const bytes = Buffer.from(right);
        if (count === wrong) bytes[wrong ? size - 9 : 9] ^= 1;
        response.writeHead(200, { 'Content-Length': size });
        if (count++ > 0) response.end(bytes);
        else response.write(bytes.subarray(0, 3 * MiB), () => response.destroy());
      });
      const { body } = await cluster.ask(path).catch(() => ({ body: right }));
      expect(body.equals(right)).toBe(true);
    },
  );

  test.runIf(size > MiB)('serves no range of a body that has not arrived whole', async () => {
    const state = blob();
    Object.assign(state, { sent: Buffer.alloc(size), stallsAt: 3 * MiB });
    const response = await open(cluster.url, state.path);
    let received = 0;
    response.on('data', (chunk) => (received += chunk.length));
    await until('two blocks have been stored', () => received > 2 * MiB);
    expect((await cluster.ask(state.path, RANGE)).body).toEqual(state.right.subarray(0, 10));
    response.destroy();
  });
});

test('no credential is in a log or on a disk', async () => {
  origin.on('/files/varies', (_, response) =>
    response.writeHead(200, { Vary: 'Authorization' }).end('on the disk'),
  );
  await cluster.ask('/files/varies', MEMBER);
  await cluster.program.stop();
  const files = readdirSync(cwd, { recursive: true, withFileTypes: true }).filter((each) =>
    each.isFile(),
  );
  const written = files.map(({ parentPath, name }) =>
    readFileSync(join(parentPath, name), 'latin1'),
  );
  expect(written.some((text) => text.includes('on the disk'))).toBe(true);
  for (const text of [...written, scope.log()]) expect(text.includes('very-secret')).toBe(false);
});
