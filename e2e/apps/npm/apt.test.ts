import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Cluster, flags, Origin, Program, testScope } from '../../src/kit.ts';

const guide = readFileSync(new URL('../../../docs/presets/npm.md', import.meta.url), 'utf8');
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

/** The files of a repository that has one version of one package. */
function repository(scope, version) {
  const control = `Package: hello\nVersion: ${version}\nArchitecture: all\nMaintainer: none\nDescription: test\n`;
  const [folder, path] = [
    scope.folder({ 'p/DEBIAN/control': control }),
    `pool/hello_${version}_all.deb`,
  ];
  execFileSync('dpkg-deb', ['--build', 'p', 'p.deb'], { cwd: folder });
  const deb = readFileSync(join(folder, 'p.deb'));
  const index = `${control}Filename: ${path}\nSize: ${deb.length}\nSHA256: ${sha256(deb)}\n`;
  const listed = `SHA256:\n ${sha256(index)} ${index.length} main/binary-all/Packages\n`;
  return {
    [`/${path}`]: deb,
    '/dists/stable/main/binary-all/Packages': index,
    '/dists/stable/Release': `Suite: stable\nArchitectures: all\nDate: ${new Date().toUTCString()}\n${listed}`,
  };
}

test("the guide's recipe for apt fetches a package once, and shows a new version at once", async () => {
  const scope = testScope();
  const mirror = await Origin.start(scope);
  let files = {};
  mirror.on('*', ({ url, headers }, response) => {
    const etag = files[url] && `"${sha256(files[url])}"`;
    if (!etag) return response.writeHead(404).end();
    response
      .writeHead(headers['if-none-match'] === etag ? 304 : 200, { ETag: etag })
      .end(files[url]);
  });
  const recipe = /^## apt\n.*?```yaml\n(.*?)```/ms.exec(guide)[1];
  const cwd = scope.folder({
    'covey.yaml': recipe.replace(/source: \S+/, `source: ${mirror.url}`),
  });
  const cluster = await Cluster.serve(scope, flags('--nodes 2'), { cwd });

  for (const version of ['1.0', '1.1']) {
    files = repository(scope, version);
    for (let machine = 0; machine < 2; machine++) {
      const root = scope.folder({
        'etc/apt/sources.list': `deb [trusted=yes arch=all] ${cluster.url} stable main\n`,
        'var/lib/dpkg/status': '',
        'var/lib/apt/lists/partial/.keep': '',
        'var/cache/apt/archives/partial/.keep': '',
      });
      const config = scope.folder({
        'apt.conf': `Dir "${root}"; APT::Sandbox::User "root"; Acquire::http::Proxy "DIRECT";`,
      });
      for (const command of ['update', 'download hello']) {
        const env = { APT_CONFIG: join(config, 'apt.conf') };
        const apt = new Program(scope, flags(`apt-get ${command}`), { cwd: root, env });
        expect(await apt.exited).toBe(0);
      }
      const name = `hello_${version}_all.deb`;
      expect(readFileSync(join(root, name))).toEqual(files[`/pool/${name}`]);
    }
    expect(mirror.seen(`/pool/hello_${version}_all.deb`)).toHaveLength(1);
  }
});
