import { execFileSync } from 'node:child_process';
import { createSign, randomUUID, X509Certificate } from 'node:crypto';
import { createReadStream, readFileSync, statSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { makeCertificateWithKey, Origin, startRegistry } from '../../src/kit.ts';

export const ANN = 'ann:secret';

/** Gives Ann all that she asks for, and anybody else a token that can pull what is below public/. */
async function tokenAuth(scope) {
  const { certFile, keyFile } = makeCertificateWithKey(scope, 'rsa', 'issuer');
  const x5c = [new X509Certificate(readFileSync(certFile)).raw.toString('base64')];
  const service = await Origin.start(scope);
  service.on('/token', ({ url, headers }, response) => {
    const isAnn = headers.authorization === `Basic ${btoa(ANN)}`;
    const access = new URL(url, service.url).searchParams.getAll('scope').map((scope) => {
      const [type, name, actions] = scope.split(':');
      return {
        type,
        name,
        actions: isAnn ? actions.split(',') : name.startsWith('public/') ? ['pull'] : [],
      };
    });
    const now = Math.floor(Date.now() / 1000);
    const claims = {
      iss: 'issuer',
      aud: 'registry',
      nbf: now - 9,
      exp: now + 300,
      jti: randomUUID(),
      access,
    };
    const signed = [{ typ: 'JWT', alg: 'RS256', x5c }, claims]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.');
    const signature = createSign('sha256').update(signed).sign(readFileSync(keyFile), 'base64url');
    response.end(JSON.stringify({ token: `${signed}.${signature}` }));
  });
  const realm = `${service.url}/token`;
  return { token: { realm, service: 'registry', issuer: 'issuer', rootcertbundle: certFile } };
}

function basicAuth(scope) {
  const line = execFileSync('htpasswd', ['-nbBC', '4', ...ANN.split(':')]);
  return { htpasswd: { realm: 'registry', path: join(scope.folder({ users: line }), 'users') } };
}

/** A real registry behind a relay, which counts what it is asked and can be made to fail. */
export async function startUpstream(scope, { auth, redirects = false }) {
  const storage = await Origin.start(scope);
  const registry = await startRegistry(scope, {
    auth: auth === 'basic' ? basicAuth(scope) : await tokenAuth(scope),
    ...(redirects && {
      middleware: { storage: [{ name: 'redirect', options: { baseurl: storage.url } }] },
    }),
  });
  // As S3 does with a signed URL, it refuses a request that has other credentials too.
  storage.on('*', ({ url, headers }, response) => {
    if (headers.authorization) return response.writeHead(400).end();
    const file = join(registry.root, url);
    response.writeHead(200, { 'Content-Length': statSync(file).size });
    createReadStream(file).pipe(response);
  });
  const relay = await Origin.start(scope);
  const upstream = { url: relay.url, relay, storage, root: registry.root, failure: undefined };
  relay.on('*', (incoming, response) => {
    const { method, url, headers } = incoming;
    if (upstream.failure === 'down') return incoming.socket.destroy();
    if (upstream.failure) return response.writeHead(upstream.failure).end();
    const sent = request(registry.url + url, { method, headers, agent: false }, (answer) =>
      answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
    );
    incoming.pipe(sent.on('error', () => response.destroy()));
  });
  return upstream;
}
