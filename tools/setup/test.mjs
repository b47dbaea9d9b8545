// `npm test`: every check, cheapest first. Arguments go to Vitest.
import { build, install, step } from './steps.mjs';

await install();
await build();
await step('format', 'prettier', ['--check', '--log-level', 'warn', '.']);
await step('project references', 'nx', ['sync:check']);
await step('lint', 'eslint', ['.']);
await step('types', 'tsc', ['--build']);
await step('tests', 'vitest', ['run', ...process.argv.slice(2)]);
