// `npm run test:nodes`: runs the unit tests and a core of the scenarios on later versions of Node. Arguments choose among those.
import { delimiter, join } from 'node:path';
import { ensureNpmPackages } from './npm-programs.mjs';
import { build, fail, install, root, step, toolEnv } from './steps.mjs';
import { ensureSystemPackages } from './system-packages.mjs';
import { installTestNeeds } from './test-needs.mjs';

const VERSIONS = { 24: '24.24.0', 26: '26.15.1' };
/** Between them, these use every part of Node that Covey leans on: sockets, TLS, streams, files, workers and signals. */
const SCENARIOS = [
  ...['authorize', 'browser-uploads', 'cli', 'cooperation', 'esi', 'front-cache', 'hooks'],
  ...['large-objects', 'library', 'listener', 'origin-caching', 'passing-through', 'purge'],
  ...['recompression', 'reloading', 'static-server', 'stopping', 'tls-policy', 'traces', 'disk'],
];

const majors = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(VERSIONS);
if (majors.some((major) => !Object.hasOwn(VERSIONS, major)))
  fail(`Choose among Node ${Object.keys(VERSIONS).join(' and ')}.`);

await ensureSystemPackages({ openssl: 'openssl' });
await installTestNeeds();
await install();
await build();

// This is what npm's `node` package installs, by a script that would have to be allowed to run.
const binary = `node-${process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-' : ''}${process.platform}-${process.arch}`;
for (const major of majors) {
  const folder = await ensureNpmPackages(`node-${major}`, { [binary]: VERSIONS[major] });
  const bin = join(folder, 'node_modules', binary, 'bin');
  const env = { ...toolEnv, PATH: [bin, toolEnv.PATH].join(delimiter) };
  const vitest = (name, ...args) =>
    step(
      `${name} on Node ${major}`,
      join(bin, 'node'),
      [join(root, 'node_modules/vitest/vitest.mjs'), 'run', ...args],
      { env },
    );
  await vitest('unit tests', '--project=unit', '--project=isolated');
  const files = SCENARIOS.map((name) => `e2e/src/${name}.test.ts`);
  await vitest('scenarios', '--project=e2e', '--project=faults', ...files);
}
