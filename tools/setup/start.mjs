// `npm start [-- SOURCE FLAGS]`: installs, builds, then becomes `covey serve`.
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build, endWithParent, install, root } from './steps.mjs';

// Without a listener, Node would open its debugger.
process.on('SIGUSR1', () => undefined);

await install();
await build();

// npm runs scripts in the package's folder, but the caller's paths are relative to their own.
process.chdir(process.env.INIT_CWD ?? '.');
process.env.COVEY_DEFAULT_SOURCE ??= join(root, 'examples/site');

// Running the cli in this process leaves no go-between that a signal would have to cross.
const cli = join(root, 'apps/cli/dist/main.js');
process.argv = [process.execPath, cli, 'serve', ...process.argv.slice(2)];
endWithParent();
await import(pathToFileURL(cli).href);
