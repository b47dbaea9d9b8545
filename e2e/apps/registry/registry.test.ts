import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeAll, describe, expect, test } from 'vitest';
import { Cluster, flags, makeImage, MiB, skopeoCopy, suiteScope } from '../../src/kit.ts';
import { ANN, startUpstream } from './upstream.ts';

const MANIFEST = 'application/vnd.oci.image.manifest.v1+json';

describe.each([
  { auth: 'basic', redirects: false },
  { auth: 'token', redirects: true },
])('a registry with $auth auth, whose storage redirects: $redirects', (setup) => {
  const scope = suiteScope();
  let upstream, cluster;
  const at = (url, name) => `docker://${new URL(url).host}/${name}`;
  const gets = (digest) =>
    upstream.relay.requests.filter(({ method, url }) => method === 'GET' && url.includes(digest));

  async function push(name, sizes, url = cluster.url) {
    const image = makeImage(scope, sizes);
    await skopeoCopy(scope, '--dest-creds', ANN, `oci:${image.folder}`, at(url, name));
    return image;
  }

  /** skopeo checks each blob against its digest. Gives that of the manifest. */
  async function pull(name, credentials = ['--src-creds', ANN]) {
    const folder = scope.folder();
    await skopeoCopy(scope, ...credentials, at(cluster.url, name), `dir:${folder}`);
    const manifest = readFileSync(join(folder, 'manifest.json'));
    return `sha256:${createHash('sha256').update(manifest).digest('hex')}`;
  }
  const NOBODY = ['--src-no-creds'];

  beforeAll(async () => {
    upstream = await startUpstream(scope, setup);
    const storage = `{ follow-redirects: ['${new URL(upstream.storage.url).host}'] }`;
    const args = [
      upstream.url,
      ...flags('--preset registry --nodes 2 --disk disk --disk-size 1GiB'),
    ];
    if (setup.redirects) args.push('--rule', storage);
    cluster = await Cluster.serve(scope, args, { cwd: scope.folder() });
  });
  afterEach(() => void (upstream.failure = undefined));

  test('twenty clients that pull at once cost it each blob once', async () => {
    const { digest, layers } = await push('team/app:1', [30 * MiB, 3 * MiB, 200_000]);
    const pulled = await Promise.all(Array.from({ length: 20 }, () => pull('team/app:1')));
    expect(new Set(pulled)).toEqual(new Set([digest]));
    expect(await pull(`team/app@${digest}`)).toBe(digest);
    expect(layers.map((layer) => gets(layer).length)).toEqual([1, 1, 1]);
    expect(gets('manifests/1')).toHaveLength(1);
    const fromStorage = upstream.storage.requests.filter(({ method }) => method === 'GET');
    expect(fromStorage).toHaveLength(setup.redirects ? 4 : 0);
  });

  test('a stranger gets nothing of what is cached, and a missing tag is named as such', async () => {
    const { layers } = await push('team/secret:1', [1000]);
    await pull('team/secret:1');
    await expect(pull('team/secret:1', NOBODY)).rejects.toThrow(
      /unauthorized|authentication required|denied/,
    );
    await expect(pull('team/secret:1', ['--src-creds', 'ann:wrong'])).rejects.toThrow();
    for (const answer of await cluster.askEach(`/v2/team/secret/blobs/${layers[0]}`))
      expect([answer.status, answer.text]).toEqual([401, '']);
    await expect(pull('team/secret:2')).rejects.toThrow('manifest unknown');
  });

  test('a tag that moves is followed at once, also if the push went round the cache', async () => {
    for (const url of [cluster.url, upstream.url, cluster.url]) {
      const { digest } = await push('team/moving:latest', [1000], url);
      expect(await pull('team/moving:latest')).toBe(digest);
    }
  });

  test('a blob that the upstream has damaged is not kept', async () => {
    const { digest, layers } = await push('team/damaged:1', [3 * MiB]);
    const hex = layers[0].slice('sha256:'.length);
    const file = join(
      upstream.root,
      'docker/registry/v2/blobs/sha256',
      hex.slice(0, 2),
      hex,
      'data',
    );
    const right = readFileSync(file);
    writeFileSync(file, Buffer.from(right).fill(0, 100, 200));
    await expect(pull('team/damaged:1')).rejects.toThrow();
    writeFileSync(file, right);
    expect(await pull('team/damaged:1')).toBe(digest);
  });

  test.for(['down', 429])('while it is %s, only what is public is served', async (failure) => {
    const [open, closed] = [`public/a-${failure}:1`, `team/a-${failure}:1`];
    const { digest } = await push(open, [2 * MiB, 1000]);
    const { layers } = await push(closed, [1000]);
    for (const name of [open, closed]) await pull(name);
    upstream.failure = failure;
    // skopeo would try a 429 again for a minute.
    if (failure === 'down') await expect(pull(closed)).rejects.toThrow('503');
    const { status } = await cluster.ask(`/v2/team/a-${failure}/blobs/${layers[0]}`);
    expect(status).toBe(failure === 'down' ? 503 : 429);
    if (setup.auth === 'token')
      expect([await pull(open), await pull(open, NOBODY)]).toEqual([digest, digest]);
  });

  test.runIf(setup.auth === 'basic')(
    "containerd's requests share the copies of others",
    async () => {
      const { digest, layers } = await push('team/ctr:1', [2 * MiB]);
      await pull('team/ctr:1');
      const send = (path, headers, method = 'GET') =>
        cluster.ask(`/v2/team/ctr/${path}?ns=docker.io`, {
          method,
          headers: { Authorization: `Basic ${btoa(ANN)}`, ...headers },
        });
      const head = await send('manifests/1', { Accept: `${MANIFEST}, */*` }, 'HEAD');
      expect(head.headers).toMatchObject({
        'docker-content-digest': digest,
        'content-type': MANIFEST,
      });
      expect(head.headers['content-length']).toBe(
        `${(await send(`manifests/${digest}`, { Accept: MANIFEST })).body.length}`,
      );
      expect((await send('manifests/1', { Accept: 'application/json' })).status).toBe(404);
      const rest = await send(`blobs/${layers[0]}`, { Range: `bytes=${MiB + 5}-` });
      expect([rest.status, rest.body.length, rest.cache.kind]).toEqual([206, MiB - 5, 'hit']);
      expect(gets(layers[0])).toHaveLength(1);
    },
  );
});
