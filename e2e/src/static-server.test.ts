import { renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test } from 'vitest';
import {
  ask,
  askRaw,
  Cluster,
  flags,
  MiB,
  open,
  seededBytes,
  suiteScope,
  until,
  type RequestOptions,
} from './kit.ts';

const script = 'console.log("hello");\n'.repeat(20);
const video = seededBytes('video', 9 * MiB + 17);
const oddNames = [
  'a b.txt',
  'a+b.txt',
  '100%.txt',
  'no#1.txt',
  '[x](y).txt',
  'café.txt',
  '日本語.txt',
  'why?.txt',
];

describe.each(['--fast-lane', '--no-fast-lane'])('a folder with %s', (lane) => {
  const scope = suiteScope();
  let cluster: Cluster;
  let root: string;
  const direct = (target: string, options?: RequestOptions) =>
    ask(cluster.nodes[0].url, target, options);

  beforeAll(async () => {
    root = scope.folder({
      'index.html': 'home',
      '404.html': 'not here',
      'docs/index.html': 'docs',
      'bare/file.txt': 'x',
      'digits.txt': '0123456789',
      'empty.txt': '',
      'app.js': script,
      'app.js.br': brotliCompressSync(script),
      'app.js.gz': gzipSync(script),
      'video.mp4': video,
      '.env': 'secret',
      '.well-known/security.txt': 'contact',
      ...Object.fromEntries(oddNames.map((name) => [name, name])),
    });
    symlinkSync(
      join(scope.folder({ 'outside.txt': 'secret' }), 'outside.txt'),
      join(root, 'out.txt'),
    );
    symlinkSync('digits.txt', join(root, 'in.txt'));
    const args = flags(
      '--nodes 3 --memory 4MiB --dispatch round-robin --cache-control *.js=max-age=60',
    );
    cluster = await Cluster.serve(scope, [
      root,
      ...args,
      ...(lane === '--fast-lane' ? [] : [lane]),
    ]);
  });

  test.each([
    ['/', 200, 'home'],
    ['/docs/?x=1', 200, 'docs'],
    ['/docs/../digits.txt', 200, '0123456789'],
    ['//digits.txt', 200, '0123456789'],
    ['/empty.txt', 200, ''],
    ['/in.txt', 200, '0123456789'],
    ['/.well-known/security.txt', 200, 'contact'],
    ['/bare/', 404, 'not here'],
    ['/digits.txt/', 404, 'not here'],
    ['/.env', 404, 'not here'],
    ['/%2eenv', 404, 'not here'],
    ['/out.txt', 404, 'not here'],
    ['/../etc/passwd', 400, 'The path is malformed.\n'],
    ['/docs%2f..%2f.env', 400, 'The path is malformed.\n'],
    ['/%zz', 400, 'The path is malformed.\n'],
    ...oddNames.map((name) => [`/${encodeURIComponent(name)}`, 200, name]),
    ['/a+b.txt', 200, 'a+b.txt'],
  ])('%s gives %i', async (target, status, text) => {
    for (const answer of [await cluster.ask(target), ...(await cluster.askEach(target))]) {
      expect([answer.status, answer.text]).toEqual([status, text]);
      expect(answer.headers['cache-status']).toMatch(/^covey; .*node=/);
    }
  });

  test('a folder without its slash is redirected, with the query and never to another host', async () => {
    for (const [target, location] of [
      ['/docs', '/docs/'],
      ['/docs?a=$&', '/docs/?a=$&'],
      ['//docs', '/docs/'],
    ] as const) {
      for (const answer of [await cluster.ask(target), await direct(target)]) {
        expect(answer).toMatchObject({ status: 301, headers: { location } });
        expect(answer.cache).toBeDefined();
      }
    }
  });

  test.each([
    ['/', 'text/html; charset=utf-8'],
    ['/digits.txt', 'text/plain; charset=utf-8'],
    ['/video.mp4', 'video/mp4'],
  ])('%s is %s, and gets no Cache-Control meant for scripts', async (target, type) => {
    const { headers } = await cluster.ask(target, { method: 'HEAD' });
    expect(headers['content-type']).toBe(type);
    expect(headers['cache-control']).not.toBe('max-age=60');
  });

  test('HEAD has the fields of GET, and ETags are equal on every node', async () => {
    const answers = [
      ...(await cluster.askEach('/app.js')),
      ...(await cluster.askEach('/app.js', { method: 'HEAD' })),
    ];
    for (const { headers } of answers) {
      expect(headers).toMatchObject({
        etag: answers[0].headers.etag,
        'content-type': 'text/javascript; charset=utf-8',
        'content-length': String(script.length),
        'cache-control': 'max-age=60',
      });
    }
    expect(answers.at(-1).text).toBe('');
  });

  test('conditions and ranges', async () => {
    const { etag, 'last-modified': date } = (await direct('/digits.txt')).headers;
    for (const [headers, status, text] of [
      [{ 'if-none-match': etag }, 304, ''],
      [{ 'if-modified-since': date }, 304, ''],
      [{ 'if-match': '"other"' }, 412, ''],
      [{ 'if-unmodified-since': new Date(0).toUTCString() }, 412, ''],
      [{ range: 'bytes=2-4' }, 206, '234'],
      [{ range: 'bytes=-2', 'if-range': etag }, 206, '89'],
      [{ range: 'bytes=-2', 'if-range': `W/${etag}` }, 200, '0123456789'],
      [{ range: 'bytes=10-' }, 416, ''],
      [{ 'if-none-match': `"other", W/${etag}` }, 304, ''],
      [{ 'if-none-match': '*' }, 304, ''],
      [{ 'if-none-match': '"other"', 'if-modified-since': date }, 200, '0123456789'],
      [{ 'if-modified-since': new Date(0).toUTCString() }, 200, '0123456789'],
      [{ 'if-match': etag, 'if-unmodified-since': new Date(0).toUTCString() }, 200, '0123456789'],
      [{ 'if-match': `W/${etag}` }, 412, ''],
      [{ 'if-unmodified-since': date }, 200, '0123456789'],
      [{ range: 'bytes=8-99' }, 206, '89'],
      [{ range: 'bytes=-2', 'if-range': '"other"' }, 200, '0123456789'],
      [{ range: 'bytes=-2', 'if-range': new Date(0).toUTCString() }, 200, '0123456789'],
      [{ range: 'lines=1-2' }, 200, '0123456789'],
    ] as const) {
      for (const ask of [direct, cluster.ask.bind(cluster)]) {
        const answer = await ask('/digits.txt', { headers });
        expect(answer, JSON.stringify(headers)).toMatchObject({
          status,
          text,
          cache: { kind: expect.any(String) },
        });
      }
    }
    const parts = await direct('/digits.txt', { headers: { range: 'bytes=0-1,8-' } });
    expect(parts.headers['content-type']).toMatch(/^multipart\/byteranges/);
    expect(parts.text).toMatch(
      /bytes 0-1\/10\r\n\r\n01\r\n--.*bytes 8-9\/10\r\n\r\n89\r\n--.*--\r\n$/s,
    );
  });

  test('each client gets the precompressed file it accepts, with 200 and its own ETag', async () => {
    const etags = new Set();
    for (const [accepted, coding, body] of [
      ['identity', undefined, Buffer.from(script)],
      ['gzip, br', 'br', brotliCompressSync(script)],
      ['gzip', 'gzip', gzipSync(script)],
      ['br;q=0, gzip', 'gzip', gzipSync(script)],
    ] as const) {
      for (const answer of await cluster.askEach('/app.js', {
        headers: { 'accept-encoding': accepted },
      })) {
        expect([answer.status, answer.headers['content-encoding'], answer.headers.vary]).toEqual([
          200,
          coding,
          'Accept-Encoding',
        ]);
        expect(answer.body).toEqual(body);
        etags.add(answer.headers.etag);
      }
    }
    expect(etags.size).toBe(3);
  });

  test("a file larger than a node's memory streams whole and by range", async () => {
    expect((await cluster.ask('/video.mp4')).body.equals(video)).toBe(true);
    for (const answer of await cluster.askEach('/video.mp4', {
      headers: { range: `bytes=${MiB - 5}-${3 * MiB + 5}` },
    })) {
      expect(answer.body.equals(video.subarray(MiB - 5, 3 * MiB + 6))).toBe(true);
    }
    for (const node of (await cluster.status()).nodes)
      expect(node.usedBytes).toBeLessThanOrEqual(4 * MiB);
  });

  test.each(['renamed over', 'rewritten'])(
    'a file %s while it is sent never mixes versions',
    async (how) => {
      const [before, after] = [Buffer.alloc(40 * MiB, 1), Buffer.alloc(40 * MiB, 2)];
      const file = join(root, `${how[2]}.bin`);
      writeFileSync(file, before);
      const response = await open(cluster.nodes[1].url, `/${how[2]}.bin`);
      writeFileSync(how === 'rewritten' ? file : `${file}.new`, after, {
        flag: how === 'rewritten' ? 'r+' : 'w',
      });
      if (how !== 'rewritten') renameSync(`${file}.new`, file);
      const chunks = [];
      await response.forEach((chunk) => chunks.push(chunk)).catch(() => undefined);
      const received = Buffer.concat(chunks);
      expect(received.includes(2)).toBe(false);
      expect(response.complete).toBe(received.length === before.length);
      await until('the new version is served', async () =>
        (await direct(`/${how[2]}.bin`)).body.equals(after),
      );
    },
  );

  test('other methods are refused', async () => {
    expect(await cluster.ask('/digits.txt', { method: 'POST', body: 'x' })).toMatchObject({
      status: 405,
      from: 'method',
    });
  });

  test('a malformed request gets 400 and harms no other', async () => {
    for (const url of [cluster.url, cluster.nodes[0].url]) {
      expect(await askRaw(url, 'GET / HTTP/1.1\r\nHost x\r\n\r\n')).toMatch(
        /^HTTP\/1.1 400 .*Cache-Status: covey/s,
      );
      expect((await ask(url, '/')).text).toBe('home');
    }
  });
});
