// `npm run papers [-- LOG… FLAGS]`: installs, then repeats the papers' experiments in the simulator.
import { join } from 'node:path';
import { install, root, run, step } from './steps.mjs';

await install();
// Bundled, since tsx wraps every function that it loads, which slows the simulator.
const project = join(root, 'tools/papers');
await step('build', process.execPath, [join(root, 'tools/setup/bundle.mjs')], {
  cwd: project,
  quiet: true,
});
const args = [join(project, 'dist/main.js'), ...process.argv.slice(2)];
process.exit((await run(process.execPath, args, { cwd: process.env.INIT_CWD })).code);
