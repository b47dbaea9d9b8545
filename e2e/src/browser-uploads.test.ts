import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, constants } from 'node:http2';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import {
  Cluster,
  commandPath,
  until,
  flags,
  freePort,
  makeCertificate,
  Origin,
  seededBytes,
  testScope,
} from './kit.ts';

async function serveOverTls(args, files = {}) {
  const scope = testScope();
  const origin = await Origin.start(scope);
  const [{ certFile, keyFile }, port] = [makeCertificate(scope, '127.0.0.1'), await freePort()];
  const tls = flags(`--nodes 1 --tls-cert ${certFile} --tls-key ${keyFile} --tls-port ${port}`);
  const cwd = scope.folder(files);
  await Cluster.serve(scope, [origin.url, ...args, ...tls], { cwd });
  const url = `https://127.0.0.1:${port}`;
  const session = connect(url, { rejectUnauthorized: false });
  scope.onEnd(() => session.destroy());
  return { origin, url, session, cwd };
}

const md5Of = (bytes) => createHash('md5').update(bytes).digest('hex');

describe.each(['--direct-pass', '--no-direct-pass', '--no-fast-lane'])('with %s', (flag) => {
  test('a body sent over HTTP/2 reaches the origin whole and once, with or without a length', async () => {
    const rule = '{ match: { path: /limited }, max-body: 1GiB }';
    const { origin, session } = await serveOverTls([flag, '--rule', rule]);
    origin.on('*', async (request, response) => response.end(md5Of(await buffer(request))));

    let sent = 0;
    for (const path of ['/form', '/limited'])
      for (const size of [0, 3, 70_000, 3_000_000])
        for (const stated of [{ 'content-length': size }, {}]) {
          const body = seededBytes('upload', size);
          const stream = session.request({ ':method': 'POST', ':path': path, ...stated }).end(body);
          const [headers] = await once(stream, 'response');
          expect([headers[':status'], await text(stream)]).toEqual([200, md5Of(body)]);
          sent++;
        }
    expect(origin.requests.filter(({ method }) => method === 'POST')).toHaveLength(sent);
  });
});

test.skipIf(!commandPath('curl'))(
  'curl gets an answer that comes before its upload has ended',
  async () => {
    const rule = '{ match: { path: /limited }, max-body: 1MiB }';
    const { origin, url, cwd } = await serveOverTls(['--rule', rule], {
      upload: Buffer.alloc(20_000_000),
    });
    origin.on('/early', (_, response) => response.writeHead(401).end('no'));
    for (const [path, status] of [
      ['/limited', '413'],
      ['/early', '401'],
    ]) {
      const args = flags(
        `-sk --http2 --noproxy * -m 30 -o answer -w %{http_code} --data-binary @upload ${url}${path}`,
      );
      expect((await promisify(execFile)('curl', args, { cwd })).stdout).toBe(status);
    }
  },
);

test('a client that leaves while a hook runs is noticed', async () => {
  const hooks = `
    import { existsSync } from 'node:fs';
    export async function onRequest({ method }) {
      while (method === 'POST' && !existsSync('left')) await new Promise((resolve) => setTimeout(resolve, 10));
    }`;
  const { origin, session, cwd } = await serveOverTls(
    flags('--hooks hooks.mjs --access-log log --response-timeout 5m'),
    { 'hooks.mjs': hooks },
  );
  origin.on('/hangs', () => undefined);
  const roundTrip = () => once(session.request({ ':path': '/' }).resume(), 'close');
  const stream = session
    .request({ ':method': 'POST', ':path': '/hangs' }, { endStream: true })
    .on('error', () => undefined);
  await roundTrip();
  stream.close(constants.NGHTTP2_CANCEL);
  await roundTrip();
  writeFileSync(join(cwd, 'left'), '');
  await until('it is given up', () => /hangs.* 499 /.test(readFileSync(join(cwd, 'log'), 'utf8')));
});
