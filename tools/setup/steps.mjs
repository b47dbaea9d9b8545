// What the set-up scripts share. It runs before `npm ci`, so it imports nothing but Node.
import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { constants, setPriority } from 'node:os';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = fileURLToPath(new URL('../..', import.meta.url));

export const toolEnv = {
  ...process.env,
  PATH: [join(root, 'node_modules/.bin'), process.env.PATH].join(delimiter),
  // The daemon would outlive the script.
  NX_DAEMON: 'false',
};

export function fail(message, code = 1) {
  console.error(message);
  process.exit(code);
}

/** Runs a command to its end, passing signals on to it. `output` is empty unless `quiet`. */
export function run(command, args, { cwd = root, env = toolEnv, quiet = false, priority } = {}) {
  const options = { cwd, env, stdio: quiet ? 'pipe' : 'inherit' };
  // On Windows, npm and the commands that it installs are batch files, which only a shell runs.
  const child =
    process.platform === 'win32' && command !== process.execPath
      ? spawn([command, ...args.map((arg) => `"${arg}"`)].join(' '), { ...options, shell: true })
      : spawn(command, args, options);
  if (priority !== undefined && child.pid !== undefined) setPriority(child.pid, priority);
  let output = '';
  let interrupted = false;
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (text) => (output += text));
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  const forward = (signal) => {
    interrupted = true;
    child.kill(process.platform === 'win32' ? 'SIGTERM' : signal);
  };
  for (const signal of signals) process.on(signal, forward);
  return new Promise((resolve) => {
    child.on('error', (error) => fail(`Cannot run ${command} (${error.code}); is it installed?`));
    child.on('close', (code, signal) => {
      for (const each of signals) process.off(each, forward);
      resolve({ code: code ?? 128 + constants.signals[signal], output, interrupted });
    });
  });
}

/** Runs a named step, and ends the script if it fails. */
export async function step(name, command, args, options) {
  console.error(`> ${name}`);
  const { code, output, interrupted } = await run(command, args, options);
  if (interrupted) process.exit(code || 130);
  if (code !== 0) fail(`${output}\nThe step "${name}" failed: ${command} ${args.join(' ')}`, code);
}

/** Runs lists of steps at once, and prints each step's output as it ends. Ends the script if any has failed. */
export async function sideBySide({ first, inTheGaps }) {
  const failed = [];
  let isInterrupted = false;
  async function inTurn(steps, priority) {
    for (const [name, command, args, options] of steps) {
      if (isInterrupted) return;
      const startedAtMs = Date.now();
      const result = await run(command, args, { ...options, priority, quiet: true });
      console.error(
        `> ${name}, ${Math.round((Date.now() - startedAtMs) / 1000)} s\n${result.output}`,
      );
      isInterrupted ||= result.interrupted;
      if (result.code !== 0) failed.push(`The step "${name}" failed: ${command} ${args.join(' ')}`);
    }
  }
  const names = [...first, ...inTheGaps].flat().map(([name]) => name);
  console.error(`> side by side, for some minutes: ${names.join(', ')}`);
  await Promise.all([
    ...first.map((steps) => inTurn(steps)),
    ...inTheGaps.map((steps) => inTurn(steps, constants.priority.PRIORITY_LOW)),
  ]);
  if (isInterrupted) process.exit(130);
  if (failed.length > 0) fail(failed.join('\n'));
}

/** Runs `npm ci`, unless node_modules already matches the lock file. */
export async function install() {
  const [major, minor] = process.versions.node.split('.').map(Number);
  if (major < 20 || (major === 20 && minor < 19)) {
    fail(`This is Node ${process.versions.node}; install Node 20.19 or later.`);
  }
  if (isInstalled()) return;
  // The build needs its tools even where NODE_ENV is production.
  await step('install', 'npm', ['ci', '--include=dev', '--no-audit', '--no-fund']);
}

/** Whether npm's own record of node_modules has every package that the lock file requires. */
function isInstalled() {
  const record = 'node_modules/.package-lock.json';
  if (!existsSync(join(root, record))) return false;
  const packagesIn = (file) => JSON.parse(readFileSync(join(root, file))).packages;
  const installed = packagesIn(record);
  return Object.entries(packagesIn('package-lock.json')).every(([path, { version, optional }]) =>
    installed[path] ? installed[path].version === version : path === '' || optional,
  );
}

export const build = () => step('build', 'nx', ['run-many', '-t', 'build'], { quiet: true });

/** npm and Nx run a script through a shell, which may die of a signal without passing it on. */
export function endWithParent() {
  const parent = process.ppid;
  setInterval(() => process.ppid !== parent && process.kill(process.pid, 'SIGTERM'), 250).unref();
}

/** The arguments for `unshare`. In namespaces of its own, a run has no way out of this machine and leaves nothing behind. */
export const apart = (...command) => [
  ...(process.getuid() === 0 ? [] : ['--map-root-user']),
  ...['--net', '--mount', ...command],
];
