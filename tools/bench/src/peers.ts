import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ask, freePort, Program, until, type Scope } from '@covey/harness';
import { SERVER_CORE } from './benchmark.ts';

export interface Server {
  readonly url: string;
  /** The processes whose CPU time counts, with their children. */
  readonly pids: readonly number[];
}

/** Fills in a configuration from `peers/`, and starts the command that reads it. */
async function startPeer(
  scope: Scope,
  template: string,
  values: Record<string, string>,
  command: (file: string, folder: string, port: number) => string[],
): Promise<Server> {
  const folder = scope.folder({}, existsSync('/dev/shm') ? '/dev/shm' : undefined);
  // Started by root, these servers become another user.
  chmodSync(folder, 0o755);
  const port = await freePort();
  const all: Record<string, string> = { folder, port: String(port), ...values };
  const text = readFileSync(new URL(`../peers/${template}`, import.meta.url), 'utf8');
  const file = join(folder, template);
  writeFileSync(
    file,
    text.replace(/{{(\w+)}}/g, (_, name: string) => all[name]!),
  );
  const program = new Program(scope, command(file, folder, port), { core: SERVER_CORE });
  const url = `http://127.0.0.1:${port}`;
  await until(`${template} is served`, () => ask(url, '/', { agent: false })).catch(
    (cause: unknown) => {
      throw new Error(program.stderr, { cause });
    },
  );
  return { url, pids: [program.pid] };
}

export function startNginx(scope: Scope, origin: string, sendfile: boolean): Promise<Server> {
  const values = { origin: new URL(origin).host, sendfile: sendfile ? 'on' : 'off' };
  return startPeer(scope, 'nginx.conf', values, (file, folder) => [
    'nginx',
    '-e',
    'stderr',
    '-p',
    folder,
    '-c',
    file,
  ]);
}

export function startVarnish(scope: Scope, origin: string, memoryBytes: number): Promise<Server> {
  // Its working folder holds compiled code, which /dev/shm may refuse to run.
  const work = scope.folder();
  chmodSync(work, 0o755);
  return startPeer(
    scope,
    'varnish.vcl',
    { originPort: new URL(origin).port },
    (file, _folder, port) => [
      ...[
        'varnishd',
        '-F',
        '-n',
        join(work, 'state'),
        '-f',
        file,
        '-a',
        `127.0.0.1:${port}`,
        '-T',
        'none',
      ],
      // With the default limit on evictions, a large object that needs more of them is cut short.
      ...['-s', `malloc,${memoryBytes}`, '-p', 'nuke_limit=100000'],
    ],
  );
}
