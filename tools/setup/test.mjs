// `npm test`: format, types, unit tests and scenarios. Arguments go to Vitest.
import { build, fail, install, sideBySide, step, toolEnv } from './steps.mjs';
import { ensureSystemPackages } from './system-packages.mjs';
import { installTestNeeds, testNeeds } from './test-needs.mjs';

await ensureSystemPackages({ openssl: 'openssl' });
const lacking = await installTestNeeds();
const skipped = lacking
  .map((name) => testNeeds[name])
  .map(
    ({ tests, debianPackage }) =>
      `Skipped the ${tests} tests; to run them, install the Debian package ${debianPackage}.`,
  );
if (process.env.CI && skipped.length > 0) fail(`CI may skip nothing.\n${skipped.join('\n')}`);

const args = process.argv.slice(2);
const env = { ...toolEnv, TESTS_LACK: lacking.join() };
const vitest = (name, ...more) => [name, 'vitest', ['run', ...more], { env }];
const projects = (...names) => names.map((name) => `--project=${name}`);

await install();
await build();
if (args.length > 0) {
  const hasProject = args.some((arg) => arg.startsWith('--project'));
  await step(
    ...vitest(
      'tests',
      ...(hasProject ? [] : projects('e2e', 'faults', 'unit', 'isolated', 'fuzz', 'install')),
      ...args,
    ),
  );
} else {
  // Scenarios mostly wait, so the work that only computes fills their gaps at a lower priority.
  await sideBySide({
    first: [
      [vitest('scenarios', ...projects('e2e'))],
      [
        vitest('unit tests', ...projects('unit', 'isolated', 'fuzz')),
        ['conformance', 'tsx', ['tools/conformance/src/main.ts']],
      ],
    ],
    inTheGaps: [
      [
        ['format', 'prettier', ['--check', '--log-level', 'warn', '.']],
        ['project references', 'nx', ['sync:check']],
      ],
      [['types', 'tsc', ['--build']]],
    ],
  });
}
for (const line of skipped) console.error(line);
