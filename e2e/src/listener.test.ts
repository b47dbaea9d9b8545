import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { request } from 'node:http';
import { connect as connectHttp2 } from 'node:http2';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { connect as connectTls } from 'node:tls';
import { chromium } from '@playwright/test';
import { beforeAll, expect, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import {
  ask,
  askRaw,
  cacheFor,
  Cluster,
  commandPath,
  descriptorsOf,
  flags,
  freePort,
  lacks,
  makeCertificate,
  makeCertificateWithKey,
  MiB,
  open,
  Origin,
  Program,
  seededBytes,
  suiteScope,
  until,
} from './kit.ts';

const scope = suiteScope();
let origin, cluster, secureUrl, first, second, accessLog;
beforeAll(async () => {
  origin = await Origin.start(scope);
  origin.on('/page', (_, response) =>
    response.writeHead(200, { ...cacheFor(60), 'Content-Type': 'text/html' }).end('<h1>hello</h1>'),
  );
  const sockets = new WebSocketServer({
    server: origin.server,
    verifyClient: ({ req }) => req.url === '/chat',
  });
  sockets.on('connection', (socket) =>
    socket.on('message', (message) => socket.send(`echo ${message}`)),
  );
  [first, second] = [
    makeCertificate(scope, 'first.test', '127.0.0.1'),
    makeCertificate(scope, '*.second.test'),
  ];
  accessLog = join(scope.folder(), 'access.log');
  secureUrl = `https://127.0.0.1:${await freePort()}`;
  const pairs = [first, second, makeCertificateWithKey(scope, 'rsa', 'rsa.test')];
  const tls = `--tls-port ${new URL(secureUrl).port} --tls-cert ${pairs.map(({ certFile }) => certFile)} --tls-key ${pairs.map(({ keyFile }) => keyFile)}`;
  const proxies = '--trusted-proxies 127.0.0.2,10.0.0.0/8 --proxy-protocol-from 127.0.0.3';
  cluster = await Cluster.serve(scope, [
    origin.url,
    ...flags(`--nodes 2 --dispatch round-robin --access-log ${accessLog} ${tls} ${proxies}`),
  ]);
});

test('HTTP/2 gets a whole response to what only HTTP/1.1 can say', async () => {
  origin.on('/999', (_, response) => response.writeHead(999).end());
  origin.on('/205', (_, response) => response.writeHead(205, { 'Content-Length': 2 }).end('ok'));
  const session = connectHttp2(secureUrl, { rejectUnauthorized: false });
  const statusOf = async (path, method = 'GET') => {
    const stream = session.request({ ':path': path, ':method': method }).end();
    const [[headers]] = await Promise.all([once(stream, 'response'), text(stream)]);
    return headers[':status'];
  };
  expect([await statusOf('/999'), await statusOf('/205'), await statusOf('*', 'OPTIONS')]).toEqual([
    502, 205, 404,
  ]);
  session.close();
});

async function run(...words) {
  const program = new Program(scope, words);
  expect(await program.exited, program.stderr).toBe(0);
  return program.stdout;
}
const dial = (url, localAddress) =>
  connect({ host: '127.0.0.1', port: Number(new URL(url).port), localAddress });

test.skipIf(lacks('curl')).each([
  ['--http1.0', '1.1'],
  ['--http1.1', '1.1'],
  ['--http2', '2'],
])('curl %s works over TLS and without', async (flag, version) => {
  expect(
    await run(
      'curl',
      '-sS',
      flag,
      '--cacert',
      first.certFile,
      '-w',
      ' %{http_version}',
      `${secureUrl}/page`,
    ),
  ).toBe(`<h1>hello</h1> ${version}`);
  expect(await run('curl', '-sS', flag, `${cluster.url}/page`)).toBe('<h1>hello</h1>');
});

test.skipIf(lacks('h2load'))('h2load gets every response', async () => {
  expect(await run('h2load', '-n', '400', '-c', '4', '-m', '20', `${secureUrl}/page`)).toMatch(
    /400 succeeded.*400 2xx/s,
  );
});

test.skipIf(lacks('chromium'))(
  'Chromium loads a page over HTTP/2 and opens a WebSocket',
  async () => {
    const browser = await chromium.launch({
      executablePath: commandPath('chromium'),
      args: ['--ignore-certificate-errors', '--disable-quic'],
    });
    scope.onEnd(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${secureUrl}/page`);
    const seen = await page.evaluate(`new Promise((resolve) => {
    const socket = new WebSocket('wss://' + location.host + '/chat');
    socket.onopen = () => socket.send('hi');
    socket.onmessage = ({ data }) => resolve([document.body.textContent, performance.getEntriesByType('navigation')[0].nextHopProtocol, data]);
  })`);
    expect(seen).toEqual(['hello', 'h2', 'echo hi']);
    await browser.close();
  },
);

test('the name picks the certificate, and a renewed one is used without a restart', async () => {
  const subjectFor = async (servername) => {
    const socket = connectTls({
      host: '127.0.0.1',
      port: Number(new URL(secureUrl).port),
      servername,
      rejectUnauthorized: false,
    });
    await once(socket, 'secureConnect');
    return [socket.getPeerCertificate().subject.CN, socket.destroy()][0];
  };
  expect([await subjectFor('a.second.test'), await subjectFor('other.test')]).toEqual([
    '*.second.test',
    'first.test',
  ]);
  const renewed = makeCertificate(scope, 'a.second.test');
  for (const file of ['certFile', 'keyFile']) copyFileSync(renewed[file], second[file]);
  await until(
    'the new one is served',
    async () => (await subjectFor('a.second.test')) === 'a.second.test',
  );
});

test.each([
  ['TLSv1.3', '127.0.0.1', ''],
  ['TLSv1.2', '127.0.0.1', ''],
  ['TLSv1.3', '127.0.0.3', 'PROXY UNKNOWN\r\n'],
])(
  'with %s from %s, RSA and ECDSA names get their own certificates',
  async (maxVersion, from, header) => {
    const subjects = [];
    for (const servername of ['rsa.test', 'first.test', '']) {
      const socket = dial(secureUrl, from);
      await new Promise((resolve) => socket.write(header, resolve));
      const secure = connectTls({ socket, servername, maxVersion, rejectUnauthorized: false });
      await once(secure, 'secureConnect');
      subjects.push(secure.getPeerCertificate().subject.CN);
      secure.destroy();
    }
    expect(subjects).toEqual(['rsa.test', 'first.test', 'first.test']);
  },
);

test('a 5 MB upload over HTTP/2 takes few round trips', async () => {
  origin.on('/sink', (incoming, response) => incoming.resume().on('end', () => response.end()));
  // The server's bytes are held until the client has sent all that it may, so each release is a round trip.
  let [roundTrips, quiet] = [0, undefined];
  const relay = createServer((near) => {
    const far = dial(secureUrl);
    const held = [];
    const releaseWhenQuiet = () => {
      clearTimeout(quiet);
      quiet = setTimeout(
        () => held.length > 0 && [roundTrips++, near.write(Buffer.concat(held.splice(0)))],
        40,
      );
    };
    near.on('data', releaseWhenQuiet).pipe(far);
    far.on('data', (chunk) => [held.push(chunk), releaseWhenQuiet()]);
    for (const end of [near, far]) end.on('error', () => undefined);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  const session = connectHttp2(`https://127.0.0.1:${relay.address().port}`, {
    ca: readFileSync(first.certFile),
  });
  const stream = session.request({ ':method': 'POST', ':path': '/sink' });
  const [headers] = await once(stream.end(Buffer.alloc(5_000_000)), 'response');
  session.destroy();
  relay.close();
  expect(headers[':status']).toBe(200);
  expect(roundTrips).toBeLessThan(12);
});

test('the access log has the protocol that the client spoke', async () => {
  await askRaw(cluster.url, 'GET /spoken HTTP/1.0\r\n\r\n');
  await ask(cluster.url, '/spoken');
  const session = connectHttp2(secureUrl, { ca: readFileSync(first.certFile) });
  await text(session.request({ ':path': '/spoken' }));
  session.close();
  await expect
    .poll(() => readFileSync(accessLog, 'utf8').match(/(?<=\/spoken )[^"]+/g))
    .toEqual(['HTTP/1.0', 'HTTP/1.1', 'HTTP/2.0']);
});

test('an HTTP/2 request reaches the origin with Host, one Cookie, its body and no pseudo-headers', async () => {
  origin.on('/h2', (incoming, response) =>
    incoming.pipe(response.setHeader('Set-Cookie', ['a=1', 'b=2'])),
  );
  const session = connectHttp2(secureUrl, { ca: readFileSync(first.certFile) });
  const stream = session
    .request({ ':method': 'POST', ':path': '/h2', cookie: ['a=1', 'b=2'] })
    .end('sent');
  const [[headers], body] = await Promise.all([once(stream, 'response'), text(stream)]);
  session.close();
  expect([headers['set-cookie'], body]).toEqual([['a=1', 'b=2'], 'sent']);
  const [seen] = origin.seen('/h2');
  expect(seen.headers).toMatchObject({
    host: new URL(origin.url).host,
    cookie: 'a=1; b=2',
    'x-forwarded-proto': 'https',
  });
  expect(Object.keys(seen.headers).filter((name) => name.startsWith(':'))).toEqual([]);
});

test('a trailer that HTTP/2 forbids is left out', async () => {
  origin.on('/trailer', (_, response) => {
    response.writeHead(200, { 'Cache-Control': 'no-store' }).write('body');
    response.addTrailers({ 'Keep-Alive': 'timeout=5', Digest: 'kept' });
    response.end();
  });
  const session = connectHttp2(secureUrl, { ca: readFileSync(first.certFile) });
  const stream = session.request({ ':method': 'POST', ':path': '/trailer' }).end();
  const [[trailers], body] = await Promise.all([once(stream, 'trailers'), text(stream)]);
  session.close();
  expect([Object.entries(trailers), body]).toEqual([[['digest', 'kept']], 'body']);
});

test('a TLS client that half closes gets its answer', async () => {
  // It is waited for only briefly, which a busy machine may miss.
  await until('it is answered', async () => {
    const socket = connectTls({
      host: '127.0.0.1',
      port: Number(new URL(secureUrl).port),
      ca: readFileSync(first.certFile),
    });
    await once(socket, 'secureConnect');
    return /^HTTP\/1.1 200 /.test(await text(socket.end('GET /page HTTP/1.1\r\nHost: a\r\n\r\n')));
  });
});

test('a client that leaves before its answer is logged with 499', async () => {
  origin.on('/never', () => undefined);
  const socket = dial(cluster.url);
  socket.write('POST /never HTTP/1.1\r\nHost: a\r\n\r\n');
  await until('the origin is asked', () => origin.seen('/never').length > 0);
  socket.resetAndDestroy();
  await until('it is logged', () =>
    readFileSync(accessLog, 'utf8').includes('/never HTTP/1.1" 499 '),
  );
  await until('the origin is let go', () => origin.seen('/never')[0].socket.destroyed);
});

test('a WebSocket passes through, and a refused one gets the refusal', async () => {
  const socket = new WebSocket(`${cluster.url}/chat`);
  await once(socket, 'open');
  socket.send('hi');
  expect(String((await once(socket, 'message'))[0])).toBe('echo hi');
  socket.close();
  await once(socket, 'close');
  await expect(once(new WebSocket(`${cluster.url}/closed`), 'open')).rejects.toThrow('401');
});

test('an event stream flows, and ends at the origin when its client leaves', async () => {
  origin.on('/events', (_, response) =>
    response.writeHead(200, { 'Content-Type': 'text/event-stream' }).write('data: 1\n\n'),
  );
  for (let i = 0; i < 2; i++) {
    const response = await open(cluster.url, '/events');
    expect(String((await once(response, 'data'))[0])).toBe('data: 1\n\n');
    response.destroy();
  }
  await until('the origin is let go', () =>
    origin.seen('/events').every(({ socket }) => socket.destroyed),
  );
});

test('a large upload and its trailers reach the origin, and its trailers come back', async () => {
  const upload = seededBytes('upload', 24 * MiB);
  origin.on('/upload', async (incoming, response) => {
    const same = Buffer.concat(await incoming.toArray()).equals(upload);
    response
      .writeHead(200, { Trailer: 'Digest' })
      .addTrailers({ Digest: `${incoming.trailers.digest} back` });
    response.end(String(same));
  });
  const sent = request(`${cluster.url}/upload`, { method: 'PUT', headers: { trailer: 'Digest' } });
  sent.write(upload);
  sent.addTrailers({ Digest: 'there' });
  const [response] = await once(sent.end(), 'response');
  expect([await text(response), response.trailers.digest]).toEqual(['true', 'there back']);
});

test('it is the origin that answers Expect: 100-continue', async () => {
  origin.server.on('checkContinue', (incoming, response) => {
    if (incoming.url === '/unwanted') return response.writeHead(413).end();
    response.writeContinue();
    incoming.pipe(response);
  });
  for (const [path, status, body] of [
    ['/wanted', 200, 'body'],
    ['/unwanted', 413, ''],
  ]) {
    const sent = request(cluster.url + path, {
      method: 'POST',
      headers: { expect: '100-continue', 'content-length': 4 },
    });
    const [response] = await once(
      sent.on('continue', () => sent.end('body')),
      'response',
    );
    expect([response.statusCode, await text(response)]).toEqual([status, body]);
    sent.destroy();
  }
});

const binaryHeader = `\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0c\xc6\x33\x64\x09\x7f\0\0\x01\0\x01\0\x02`;
test.each([
  ['anyone', '127.0.0.1', '', '127.0.0.1'],
  ['a trusted proxy', '127.0.0.2', '', '203.0.113.7, 10.1.1.1, 127.0.0.2'],
  ['the PROXY protocol', '127.0.0.3', 'PROXY TCP6 2001:db8::7 ::1 1 2\r\n', '2001:db8::7'],
  ['its second version', '127.0.0.3', binaryHeader, '198.51.100.9'],
])(
  'from %s, the true address reaches the origin and the log',
  async (name, from, header, addresses) => {
    const path = `/who/${name.replace(/\W/g, '')}`;
    const socket = dial(cluster.url, from);
    socket.write(
      `${header}GET ${path} HTTP/1.1\r\nHost: a\r\nX-Forwarded-For: 192.0.2.66, 203.0.113.7, 10.1.1.1\r\nConnection: close\r\n\r\n`,
      'latin1',
    );
    await text(socket);
    expect(origin.seen(path)[0].headers['x-forwarded-for']).toBe(addresses);
    const line = await until('it is logged', () =>
      readFileSync(accessLog, 'utf8')
        .split('\n')
        .find((each) => each.includes(path)),
    );
    expect(line.split(' ')[0]).toBe(addresses.split(',')[0]);
  },
);

const binaryWith = (command, family, body) =>
  `\r\n\r\n\0\r\nQUIT\n${String.fromCharCode(command, family, 0, body.length)}${body}`;
const IPV4_PAIR = binaryHeader.slice(16);
test.each([
  ['PROXY TCP4 192.0.2.1\r\n', false],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 1\r\n', false],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 1 2 3\r\n', false],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 1 65536\r\n', false],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 01 2\r\n', false],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 http 2\r\n', false],
  ['PROXY TCP4 192.0.2.1 ::1 1 2\r\n', false],
  ['PROXY TCP6 fe80::1%eth0 ::1 1 2\r\n', false],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 1 2\n', false],
  ['PROXY TCP4 192.0.2.1 192.0.2.2 0 65535\r\n', true],
  ['PROXY UNKNOWN ::1 ::1 1 2\r\n', true],
  [binaryWith(0x21, 0x41, IPV4_PAIR), false],
  [binaryWith(0x21, 0x13, IPV4_PAIR), false],
  [binaryWith(0x21, 0x31, IPV4_PAIR), false],
  [binaryWith(0x21, 0x11, `${IPV4_PAIR}\x04\0\x09short`), false],
  [binaryWith(0x21, 0x11, `${IPV4_PAIR}\x04\0\x05whole`), true],
  [binaryWith(0x20, 0x00, ''), true],
])('after the PROXY header %j, a request is answered: %s', async (header, answered) => {
  const socket = dial(cluster.url, '127.0.0.3');
  socket.write(`${header}GET /page HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`, 'latin1');
  expect((await text(socket).catch(() => '')).slice(0, 12)).toBe(answered ? 'HTTP/1.1 200' : '');
});

test('a PROXY header from anyone else is a malformed request', async () => {
  expect(
    await askRaw(
      cluster.url,
      'PROXY TCP4 192.0.2.1 127.0.0.1 1 2\r\nGET / HTTP/1.1\r\nHost: a\r\n\r\n',
    ),
  ).toMatch(/^HTTP\/1.1 400 /);
});

test.skipIf(process.platform !== 'linux')(
  'sockets return to their baseline after aborted requests',
  async () => {
    origin.on('/never', () => undefined);
    const { nodes, dispatchers } = await cluster.status();
    const members = [...nodes, ...dispatchers];
    const descriptors = () => members.flatMap(({ pid }) => descriptorsOf(pid));
    const before = await until('the descriptors are read', descriptors);
    const urls = [origin.url, secureUrl, ...members.map(({ url }) => url)];
    const httpPorts = urls.map((url) => Number(new URL(url).port));
    // A member opens a lasting link to another when it first has something to say, such as a POST's invalidation.
    const isLink = ({ ports }) =>
      ports.length > 0 && !ports.some((port) => httpPorts.includes(port));
    const added = () =>
      descriptors().filter(({ target }) => !before.some((old) => old.target === target));
    const heads = [
      'GET /never HTTP/1.1\r\nCache-Control: no-store\r\n',
      'POST /never HTTP/1.1\r\nContent-Length: 99\r\n',
    ];
    for (let round = 1; round <= 10; round++) {
      const sockets = Array.from({ length: 30 }, (_, i) =>
        dial(cluster.url)
          .on('error', () => undefined)
          .unref()
          .once('connect', function () {
            this.write(`${heads[i % 2]}Host: a\r\n\r\n${i % 2 ? 'half' : ''}`);
          }),
      );
      await until('they are at the origin', () => origin.seen('/never').length >= 30 * round);
      for (const socket of sockets) socket.resetAndDestroy();
    }
    await until('the origin is let go', () =>
      origin.seen('/never').every(({ socket }) => socket.destroyed),
    );
    await until('the descriptors are back', () => {
      const left = added();
      expect(left.filter((each) => !isLink(each))).toEqual([]);
      // Each may have both ends of a link with each other one, and a link with the directory in each direction.
      return left.length <= 2 * members.length ** 2;
    });
    expect((await ask(cluster.url, '/page')).status).toBe(200);
  },
);
