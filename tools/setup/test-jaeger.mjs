// `npm run test:jaeger`: sends traces to a real Jaeger, and reads them back there. Arguments go to Vitest.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { build, fail, install, root, step, toolEnv } from './steps.mjs';
import { ensureSystemPackages, findCommand } from './system-packages.mjs';

const COMMAND = 'jaeger-all-in-one';

async function ensureJaeger() {
  const folder = join(root, '.covey/programs/jaeger');
  const path = findCommand(COMMAND) ?? join(folder, 'bin', COMMAND);
  if (existsSync(path)) return path;
  if (!findCommand('micromamba'))
    fail(
      `Missing ${COMMAND}; put Jaeger 1's on your PATH, or install micromamba, which can fetch it.`,
    );
  const args = ['create', '-y', '-p', folder, '-c', 'conda-forge', `${COMMAND}=1.31`];
  await step('install Jaeger', 'micromamba', args, { quiet: true });
  return path;
}

await ensureSystemPackages({ chromium: 'chromium' });
const env = { ...toolEnv, JAEGER: await ensureJaeger() };

await install();
await build();
await step('Jaeger tests', 'vitest', ['run', '--project=jaeger', ...process.argv.slice(2)], {
  env,
});
