import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { appReaders } from './app-settings.ts';
import { defaultClusterSettings } from './cluster-settings.ts';
import { gatherInputs } from './inputs.ts';
import { settingsReference } from './reference.ts';
import { readServeSettings } from './serve-settings.ts';
import type { AppName } from './setting.ts';
import { clusterSettingsSchema } from './settings.ts';

let cwd: string;
beforeEach(() => {
  cwd = mkdtempSync(join(tmpdir(), 'covey-config-'));
});
afterEach(() => rmSync(cwd, { recursive: true }));

const write = (yaml: string, name = 'covey.yaml') => writeFileSync(join(cwd, name), yaml);
const words = (line: string) => line.split(' ').filter(Boolean);
const serve = (line: string, env = {}) => readServeSettings({ args: words(line), env, cwd });
const app = <A extends AppName>(name: A, line = '', env = {}) =>
  appReaders[name](gatherInputs(name, { args: words(line), env, cwd }));

test('a flag outranks a variable, which outranks the file, which outranks the default', () => {
  expect(app('dispatcher').port).toBe(8080);
  write('port: 1');
  expect(app('dispatcher').port).toBe(1);
  expect(app('dispatcher', '', { COVEY_PORT: '2' }).port).toBe(2);
  expect(app('dispatcher', '--port 3', { COVEY_PORT: '2' }).port).toBe(3);
});

test("one file serves every app, and --port is always the app's own", () => {
  write('port: 80\nadmin-port: 81');
  expect([app('directory', 'site').port, app('handler').port]).toEqual([81, 0]);
  expect([app('directory', 'site --port 5').port, app('handler', '--port 6').port]).toEqual([5, 6]);
});

test("the reference's example reads, with paths relative to the file", () => {
  mkdirSync(join(cwd, 'etc'));
  write(/```yaml\n([^`]*)/.exec(settingsReference())![1]!, 'etc/site.yaml');
  const { cluster } = app('directory', '--config etc/site.yaml --no-watch');
  expect(cluster.partitions).toEqual([{ prefix: '/videos/', node: 'n2' }]);
  expect(cluster.sites).toMatchObject([
    {
      name: 'www',
      source: {
        root: join(cwd, 'etc/public'),
        cacheControl: [{ glob: 'assets/**', value: 'public, max-age=31536000, immutable' }],
      },
    },
    { hosts: ['app.example.com'], source: { fallback: 'index.html', watch: false } },
    {
      lifetimes: [{ path: '/static/**', lifetime: 86_400_000 }],
      source: { kind: 'origin', urls: { length: 2 } },
    },
    { source: { kind: 's3', bucket: 'example-assets', keyPrefix: 'public/' } },
  ]);
  expect(clusterSettingsSchema.parse(JSON.parse(JSON.stringify(cluster)))).toEqual(cluster);
});

test('the schema refuses what the parsers would', () => {
  const good = defaultClusterSettings('site');
  expect(clusterSettingsSchema.parse(good)).toEqual(good);
  for (const change of [{ scheme: 'x' }, { blockBytes: 0 }, { partitions: [{ prefix: 'x' }] }]) {
    expect(clusterSettingsSchema.safeParse({ ...good, ...change }).success).toBe(false);
  }
});

test('serve opens only the two named ports, and gives each node its memory', () => {
  const { handlers, dispatcher, directory, admin } = serve('. --host 0.0.0.0 --memory 1m,0');
  expect([dispatcher.host, admin.host]).toEqual(['0.0.0.0', '0.0.0.0']);
  expect([dispatcher.peerHost, directory.host]).toEqual(['127.0.0.1', '127.0.0.1']);
  const inside = { host: '127.0.0.1', peerHost: '127.0.0.1', clusterSecret: expect.any(String) };
  expect(handlers).toMatchObject([
    { ...inside, id: 'n1', memoryBytes: 2 ** 20 },
    { ...inside, id: 'n2', memoryBytes: 0 },
  ]);
});

test('a peer or directory port beyond loopback needs the secret', () => {
  expect(() => app('handler', '--peer-host ::')).toThrow(/set COVEY_CLUSTER_SECRET/);
  expect(() => app('directory', '. --host 0.0.0.0')).toThrow(/set COVEY_CLUSTER_SECRET/);
  expect(app('handler', '--host ::1').peerHost).toBe('::1');
  expect(app('handler', '--host ::', { COVEY_CLUSTER_SECRET: 's' }).peerHost).toBe('::');
});

test('covey.yml is read, unless there is a covey.yaml', () => {
  write('port: 1', 'covey.yml');
  expect(serve('.')).toMatchObject({ dispatcher: { port: 1 }, warnings: [] });
  write('port: 2');
  expect(serve('.')).toMatchObject({
    dispatcher: { port: 2 },
    warnings: [expect.stringContaining('covey.yml is not')],
  });
});

test('a count of bytes needs no unit, and minutes may be M where months are unlikely', () => {
  write('memory: 268435456\nbody-timeout: 5M');
  const { handlers, directory, warnings } = serve('http://a.test');
  expect(handlers[0].memoryBytes).toBe(2 ** 28);
  expect(directory.cluster.sites[0].source.bodyTimeoutMs).toBe(300_000);
  expect(warnings).toEqual([expect.stringMatching(/^covey.yaml:2: body-timeout: .*5m/)]);
});

describe('a mistake is named with its place and its fix', () => {
  test.each([
    ['', /nothing to serve/],
    ['. --scheme hom', /^--scheme: "hom" is not valid; use one of .*home/],
    ['. --nodes 3 --memory 1m,2m', /2 sizes for 3 nodes/],
    ['. --nodes 2 --partition /a/=n3', /n1 to n2/],
    ['. --cache-control no-store', /GLOB=VALUE/],
    ['. --not-found ../x.html', /inside the folder/],
    ['. --admin-token x', /set COVEY_ADMIN_TOKEN/],
    ['. --config none.yaml', /none.yaml does not exist/],
  ])('covey serve %s', (line, message) => {
    expect(() => serve(line)).toThrow(message);
  });

  test.each([
    ['port: 1\nmemroy: 1m', /^covey.yaml:2: unknown key "memroy"; did you mean "memory"\?$/],
    ['sites:\n  - source: .\n    notFound: x', /^covey.yaml:3: .*"not-found"/],
    ['\n\nrevalidate: 10', /^covey.yaml:3: revalidate: "10" is not a duration/],
    ['memory: 256', /^covey.yaml:1: memory: .*256MiB/],
    ['front-memory: 32', /^covey.yaml:1: front-memory: .*32MiB/],
    ['memory: 1,5GB', /^covey.yaml:1: memory: .*1\.5GB/],
    ['default-lifetime: 1M', /^covey.yaml:1: default-lifetime: .*1m .*1mo /],
    ['port: 1\nport: 2', /^covey.yaml:2: /],
    ['sites:\n  - name: a', /^covey.yaml:2: this site has no source/],
    ['sites:\n  - source: .\n  - source: .', /^covey.yaml:3: two sites are named/],
    ['sites:\n  - source: http://a\n    spa: true', /^covey.yaml:3: spa: this does not apply/],
    ['sites:\n  - source: localhost:3000', /^covey.yaml:2: .* is not a source/],
    ['headers:\n  Content-Length: 1', /^covey.yaml:2: headers: /],
    ['hosts', /^covey.yaml:1: expected settings/],
    ['partitions:\n  - prefix: /a/', /^covey.yaml:2: give both prefix and node/],
    ['cache-control:\n  *.css : no-cache', /^covey.yaml:2: .*put it in quotes/],
  ])('%j', (yaml, message) => {
    write(yaml);
    expect(() => serve('')).toThrow(message);
  });
});

test.each([
  [1, '', { workers: 1, nodes: 2, frontMiB: 64 }],
  [8, '--memory 64MiB', { workers: 4, nodes: 4, frontMiB: 32 }],
  [128, '', { workers: 16, nodes: 16, frontMiB: 64 }],
  [8, '--workers 1 --nodes 3 --front-memory 32MiB', { workers: 1, nodes: 3, frontMiB: 32 }],
])('serve fits itself to %i cores and "%s"', (cores, line, expected) => {
  const invocation = { args: ['.', ...words(line)], env: {}, cwd };
  const { dispatcher, handlers } = readServeSettings(invocation, { cores, memoryBytes: Infinity });
  const frontMiB = dispatcher.frontMemoryBytes / 2 ** 20;
  expect({ workers: dispatcher.workers, nodes: handlers.length, frontMiB }).toEqual(expected);
});
