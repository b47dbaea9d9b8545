// The programs from npm that tests run. They are no dependencies of Covey, so each set has a folder of its own.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root, step } from './steps.mjs';

/** Installs these packages, by name and version, into .covey/programs/NAME, unless they are there. Gives the folder. */
export async function ensureNpmPackages(name, dependencies) {
  const folder = join(root, '.covey/programs', name);
  const [manifest, done] = [
    JSON.stringify({ private: true, dependencies }),
    join(folder, 'installed'),
  ];
  if (existsSync(done) && readFileSync(done, 'utf8') === manifest) return folder;
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), manifest);
  const args = ['install', '--prefix', folder, '--ignore-scripts', '--no-audit', '--no-fund'];
  await step(`install ${name}`, 'npm', args, { cwd: folder, quiet: true });
  writeFileSync(done, manifest);
  return folder;
}
