import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, Program, until } from '../src/kit.ts';

/** No mail and no URL leaves PHP, and a warning goes to the log instead of into a page. */
const PHP = ['php', '-dsendmail_path=/bin/true', '-dallow_url_fopen=0', '-ddisplay_errors=0'];

/** Runs a command, which must succeed. */
export async function complete(scope, words, options?) {
  const program = new Program(scope, words, options);
  if ((await program.exited) !== 0) {
    throw new Error(`${words.join(' ')} failed:\n${program.stdout}${program.stderr}`);
  }
}

export const runPhp = (scope, args, options?) => complete(scope, [...PHP, ...args], options);

/** Starts PHP's built-in server, and gives its URL. `args` name the root folder or a router. */
async function servePhp(scope, args, env = {}) {
  const address = `127.0.0.1:${await freePort()}`;
  const sessions = `-dsession.save_path=${scope.folder()}`;
  const server = new Program(scope, [...PHP, sessions, '-S', address, ...args], {
    env: { PHP_CLI_SERVER_WORKERS: '4', ...env },
  });
  scope.onEnd(() => stopWorkers(server));
  await server.printed(/Development Server .* started/);
  return `http://${address}`;
}

/** Starts Debian's PHP-FPM with two workers, and gives its address as `--php` takes it. */
export async function startFpm(scope, env = {}, { port = undefined } = {}) {
  const folder = scope.folder({
    'fpm.conf': `[global]
error_log = \${FOLDER}/log
[www]
listen = \${LISTEN}
pm = static
pm.max_children = 2
clear_env = no
`,
  });
  const listen = port ? `127.0.0.1:${port}` : join(folder, 'socket');
  const command = readdirSync('/usr/sbin').find((name) => name.startsWith('php-fpm'));
  const settings = [
    ...PHP.slice(1),
    `-dsession.save_path=${folder}`,
    '-dopcache.revalidate_freq=0',
  ];
  const program = new Program(
    scope,
    [
      `/usr/sbin/${command}`,
      '--nodaemonize',
      '--allow-to-run-as-root',
      '-y',
      join(folder, 'fpm.conf'),
      ...settings,
    ],
    { env: { ...env, FOLDER: folder, LISTEN: listen } },
  );
  const log = join(folder, 'log');
  await until(
    'PHP-FPM is ready',
    () => existsSync(log) && readFileSync(log, 'utf8').includes('ready to handle'),
  );
  return { address: port ? listen : `unix:${listen}`, program };
}

export const SERVERS = ['PHP-FPM', 'a web server'];

/** Runs an application in one of the `SERVERS`, and gives the words that name it to `covey serve`. */
export async function sourceFor(scope, server, root, env = {}, router = []) {
  if (server === 'PHP-FPM') return [root, '--php', (await startFpm(scope, env)).address];
  return [await servePhp(scope, ['-dopcache.revalidate_freq=0', '-t', root, ...router], env)];
}

/** The server passes no signal on to its workers. */
function stopWorkers({ pid, child }) {
  if (child.exitCode !== null || child.signalCode !== null) return;
  const workers = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ?? [];
  for (const worker of workers) process.kill(Number(worker));
}
