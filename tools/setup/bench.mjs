// `npm run bench [-- NAME… FLAGS]`: installs, builds, then runs the benchmarks.
import { join } from 'node:path';
import { apart, build, install, root, run } from './steps.mjs';
import { ensureSystemPackages } from './system-packages.mjs';

await install();
await build();
await ensureSystemPackages({
  nginx: 'nginx-light',
  varnishd: 'varnish',
  haproxy: 'haproxy',
  wrk: 'wrk',
  h2load: 'nghttp2-client',
  openssl: 'openssl',
  curl: 'curl',
  skopeo: 'skopeo',
  'docker-registry': 'docker-registry',
  tc: 'iproute2',
  taskset: 'util-linux',
});
const loader = import.meta.resolve('tsx');
const words = process.argv.slice(2);
if (words.includes('guard') && !words.some((word) => word.startsWith('--against'))) {
  const { tsImport } = await import('tsx/esm/api');
  const load = (file) => tsImport(`../../e2e/release/${file}`, import.meta.url);
  const [{ setup }, { releases }] = [await load('build-release.ts'), await load('release.ts')];
  setup();
  words.push('--against', releases.at(-1).cli);
}
const args = ['--import', loader, join(root, 'tools/bench/src/main.ts'), ...words];
const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
const command = words.includes('scale')
  ? ['unshare', apart(process.execPath, ...args)]
  : [process.execPath, args];
process.exit((await run(...command, { cwd: process.env.INIT_CWD, env })).code);
