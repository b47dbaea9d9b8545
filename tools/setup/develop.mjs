// An app's `serve` target: runs the app in the current folder with these arguments, and bundles
// and restarts it whenever one of its sources changes.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { context } from 'esbuild';
import { bundleOptions } from './bundle.mjs';
import { endWithParent, root } from './steps.mjs';

const name = basename(process.cwd());
// Kept apart from dist, which belongs to the cached build target.
const outdir = join(root, '.covey/develop', name);
const stopTimeoutMs = 3_000;
let app;

// Nx starts the apps together in one environment, where COVEY_PORT can only mean the site's port.
if (name !== 'dispatcher') delete process.env.COVEY_PORT;

async function stopApp() {
  const child = app;
  app = undefined;
  if (!child) return;
  const deadline = setTimeout(() => child.kill('SIGKILL'), stopTimeoutMs);
  child.kill('SIGTERM');
  await once(child, 'exit');
  clearTimeout(deadline);
}

async function restartApp({ errors }) {
  if (errors.length > 0) return console.error(`The ${name} does not build; waiting for a change.`);
  await stopApp();
  // The IPC channel of a fork ends the app if this process is killed.
  const child = fork(join(outdir, 'main.js'), process.argv.slice(2), {
    cwd: root,
    execArgv: ['--enable-source-maps'],
  });
  app = child;
  child.on('exit', (code) => {
    if (app !== child) return;
    app = undefined;
    if (code !== 0) console.error(`The ${name} has ended; waiting for a change.`);
  });
}

for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(signal, () => stopApp().then(() => process.exit(0)));
}
// Without a listener, Node would open its debugger.
process.on('SIGUSR1', () => app?.kill('SIGUSR1'));
endWithParent();

// An app with pages serves them from beside its main.js.
if (existsSync('vite.config.ts')) {
  const { build } = await import('vite');
  const outDir = join(outdir, 'console');
  await build({ logLevel: 'warn', build: { outDir, sourcemap: true, watch: {} } });
}

const restart = { name: 'restart', setup: (build) => build.onEnd(restartApp) };
const bundler = await context({ ...bundleOptions, outdir, sourcemap: true, plugins: [restart] });
await bundler.watch();
