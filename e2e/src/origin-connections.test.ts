import { once } from 'node:events';
import { connect } from 'node:http2';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { ask, askRaw, Cluster, flags, freePort, gate, makeCertificate, suiteScope } from './kit.ts';

const scope = suiteScope();
const FRESH = 'Cache-Control: public, max-age=3600';
const INTERIMS =
  'HTTP/1.1 102 Processing\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\nHTTP/1.1 199 unknown\r\nA: b\r\n\r\n';
/** What the origin does for each path. It is given the socket and the request's head. */
const routes = new Map([['/', (socket) => socket.write(answer(200, 'home'))]]);
const sockets = new Set();
let originUrl;

const answer = (status, body, ...lines) =>
  [`HTTP/1.1 ${status}`, ...lines, `Content-Length: ${body.length}`, '', body].join('\r\n');

function publish(route) {
  const path = `/page-${routes.size}`;
  routes.set(path, typeof route === 'string' ? (socket) => socket.write(route) : route);
  return path;
}

beforeAll(async () => {
  const origin = createServer((socket) => {
    sockets.add(socket.on('error', () => undefined).on('close', () => sockets.delete(socket)));
    socket.on('data', (bytes) => {
      const head = bytes.toString('latin1');
      if (socket.isDead) socket.resetAndDestroy();
      else routes.get(head.split(/[ ?]/)[1])(socket, head);
    });
  });
  await once(origin.listen(0, '127.0.0.1'), 'listening');
  scope.onEnd(() => origin.close());
  originUrl = `http://127.0.0.1:${origin.address().port}`;
});

describe.each(['--direct-pass', '--no-direct-pass --no-fast-lane'])('with %s', (mode) => {
  let cluster, urls, session;
  beforeAll(async () => {
    const { certFile, keyFile } = makeCertificate(scope, 'localhost');
    const tlsPort = await freePort();
    cluster = await Cluster.serve(scope, [
      originUrl,
      ...flags(`--nodes 2 --workers 1 --response-timeout 1s ${mode}`),
      ...flags(`--tls-cert ${certFile} --tls-key ${keyFile} --tls-port ${tlsPort}`),
    ]);
    urls = [cluster.url, ...cluster.nodes.map(({ url }) => url)];
    session = connect(`https://127.0.0.1:${tlsPort}`, { rejectUnauthorized: false });
    scope.onEnd(() => session.on('error', () => undefined).destroy());
  });

  async function askHttp2(path, headers = {}) {
    const stream = session.request({ ':path': path, ...headers }, { endStream: true });
    const interims = [];
    stream.on('headers', (interim) => interims.push(interim[':status']));
    const [response] = await once(stream.resume(), 'response');
    return { interims, headers: response };
  }

  const raw = (url, method, path, version = '1.1') =>
    askRaw(url, `${method} ${path} HTTP/${version}\r\nHost: a\r\nConnection: close\r\n\r\n`);

  test.each(['NTLM abc', 'negotiate abc', 'NEGOTIATE\tabc', 'Kerberos abc'])(
    'a stranger gets 401 after a user has signed in with %j',
    async (authorization) => {
      const path = publish((socket, head) => {
        socket.isSignedIn ||= /^authorization:/im.test(head);
        socket.write(socket.isSignedIn ? answer(200, 'private', FRESH) : answer(401, 'who?'));
      });
      for (const method of ['GET', 'POST']) {
        for (const url of urls) {
          expect((await ask(url, path, { method, headers: { authorization } })).status).toBe(200);
          expect((await ask(url, path, { method })).status).toBe(401);
        }
        const user = await askHttp2(path, { ':method': method, authorization });
        const stranger = await askHttp2(path, { ':method': method });
        expect([user.headers[':status'], stranger.headers[':status']]).toEqual([200, 401]);
      }
      await expect.poll(() => [...sockets].some((each) => each.isSignedIn)).toBe(false);
    },
  );

  test.each(['GET', 'POST'])(
    'every interim response to a %s reaches its client',
    async (method) => {
      const path = publish(INTERIMS + answer(200, 'ok', FRESH));
      // Of this many URLs, some have their home on the node that is asked, and some on the other.
      for (let i = 0; i < 18; i++) {
        const response = await raw(urls[i % 3], method, `${path}?${i}`);
        expect(response.slice(0, INTERIMS.length + 12)).toBe(`${INTERIMS}HTTP/1.1 200`);
      }
      const { interims } = await askHttp2(`${path}?http2`, { ':method': method });
      expect(interims).toEqual([102, 103, 199]);
      for (const [i, url] of urls.entries())
        expect(await raw(url, method, `${path}?old-${i}`, '1.0')).toMatch(/^HTTP\/1.1 200/);
    },
  );

  test('interim responses restart the response timeout, but only 32 of them', async () => {
    const working = (count, everyMs) => async (socket) => {
      for (let i = 0; i < count && socket.writable; i++) {
        socket.write('HTTP/1.1 102 Processing\r\n\r\n');
        await sleep(everyMs);
      }
      socket.write(answer(200, 'done'));
    };
    const [miss, pass, endless] = await Promise.all([
      raw(cluster.url, 'GET', publish(working(15, 100))),
      raw(cluster.url, 'POST', publish(working(15, 100))),
      raw(cluster.url, 'GET', publish(working(Infinity, 10))),
    ]);
    const statusesIn = (text) => text.match(/(?<=^HTTP\/1.1 )\d+/gm).map(Number);
    expect(statusesIn(miss)).toEqual([...Array(15).fill(102), 200]);
    expect(statusesIn(pass)).toEqual([...Array(15).fill(102), 200]);
    expect(statusesIn(endless)).toEqual([...Array(32).fill(102), 504]);
  });

  test('a single value that the origin repeats is one value', async () => {
    const fields = {
      'content-type': 'text/html',
      'content-disposition': 'inline',
      etag: '"a"',
      'last-modified': 'Thu, 01 Jan 2015 00:00:00 GMT',
      'x-content-type-options': 'nosniff',
    };
    const lines = Object.entries(fields).map((field) => field.join(': '));
    const lists = ['Content-Language: de', 'Content-Language: en'];
    const path = publish(answer(200, 'ok', FRESH, ...lines, ...lines, ...lists));
    for (const method of ['POST', 'GET', 'GET']) {
      const { headers } = await askHttp2(path, { ':method': method });
      expect(headers).toMatchObject({ ...fields, 'content-language': 'de, en' });
    }
    expect((await askHttp2(path, { 'if-none-match': '"a"' })).headers[':status']).toBe(304);
  });

  test('of differing single values, HTTP/2 gets the last type and the first of the rest', async () => {
    const lines = ['Content-Type: a/b', 'Location: /1', 'Content-Type: c/d', 'Location: /2'];
    const { headers } = await askHttp2(publish(answer(302, '', ...lines)));
    expect(headers).toMatchObject({ 'content-type': 'c/d', location: '/1' });
  });

  test('blanks before a colon are removed, and the field takes effect', async () => {
    const path = publish(answer(200, 'ok', 'X-A : b', 'Cache-Control\t : max-age=60'));
    expect(await raw(cluster.url, 'GET', path)).toContain('\r\nX-A: b\r\n');
    expect(await raw(cluster.url, 'GET', path)).toContain('covey; hit');
  });

  test('six GETs succeed though six pooled connections are dead', async () => {
    const allCame = gate();
    let count = 0;
    const path = publish(async (socket) => {
      if (++count === 6) allCame.open();
      await allCame.opened;
      socket.write(answer(200, 'ok'));
    });
    const options = { headers: { range: 'pages=1-2' } };
    await Promise.all(Array.from({ length: 6 }, () => ask(urls[1], path, options)));
    for (const socket of sockets) socket.isDead = true;
    for (let i = 0; i < 6; i++) expect((await ask(urls[1], path, options)).status).toBe(200);
  });
});
