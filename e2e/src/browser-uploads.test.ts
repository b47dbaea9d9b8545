import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect } from 'node:http2';
import { buffer, text } from 'node:stream/consumers';
import { describe, expect, test } from 'vitest';
import {
  Cluster,
  flags,
  freePort,
  makeCertificate,
  Origin,
  seededBytes,
  testScope,
} from './kit.ts';

const md5Of = (bytes) => createHash('md5').update(bytes).digest('hex');

describe.each(['--direct-pass', '--no-direct-pass', '--no-fast-lane'])('with %s', (flag) => {
  test('a body sent over HTTP/2 reaches the origin whole and once, with or without a length', async () => {
    const scope = testScope();
    const origin = await Origin.start(scope);
    origin.on('*', async (request, response) => response.end(md5Of(await buffer(request))));
    const [{ certFile, keyFile }, port] = [makeCertificate(scope, '127.0.0.1'), await freePort()];
    const rule = '{ match: { path: /limited }, max-body: 1GiB }';
    const tls = flags(`--nodes 1 --tls-cert ${certFile} --tls-key ${keyFile} --tls-port ${port}`);
    await Cluster.serve(scope, [origin.url, flag, '--rule', rule, ...tls]);
    const session = connect(`https://127.0.0.1:${port}`, { rejectUnauthorized: false });
    scope.onEnd(() => session.destroy());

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
