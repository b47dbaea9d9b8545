import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Cluster, Program, type Scope } from '@covey/harness';

const VERSION = '0.4.5';
/** Apart from the workspace, since the package would put npm 6 on every script's path. */
const HOME = fileURLToPath(new URL(`../../../.covey/http-cache-tests-${VERSION}`, import.meta.url));
const SUITE = join(HOME, 'node_modules/http-cache-tests');

export interface Test {
  readonly id: string;
  readonly kind?: 'required' | 'optimal' | 'check';
  readonly depends_on?: readonly string[];
  readonly browser_only?: boolean;
}

/** True, or the kind of failure and its message. */
export type Results = Record<string, true | readonly [string, string]>;

export function installSuite(): void {
  if (existsSync(join(HOME, 'node_modules/.package-lock.json'))) return;
  mkdirSync(HOME, { recursive: true });
  const args = [
    'install',
    '--prefix',
    HOME,
    '--no-save',
    '--ignore-scripts',
    '--no-bin-links',
    '--loglevel=error',
  ];
  execFileSync('npm', [...args, `http-cache-tests@${VERSION}`], {
    cwd: HOME,
    stdio: 'inherit',
    shell: process.platform === 'win32',
  });
}

export async function proxyTests(): Promise<Test[]> {
  const load = async (file: string) =>
    ((await import(pathToFileURL(join(SUITE, 'tests', file)).href)) as { default: unknown })
      .default;
  const groups = [await load('index.mjs'), await load('surrogate-control.mjs')].flat() as {
    tests: Test[];
  }[];
  return groups.flatMap((group) => group.tests).filter((test) => !test.browser_only);
}

/** Through the dispatcher to three nodes, on default settings. */
export async function runSuite(scope: Scope): Promise<Results> {
  const env = {
    npm_config_protocol: 'http',
    npm_config_port: '0',
    npm_config_pidfile: join(scope.folder(), 'pid'),
  };
  const confine = new URL('../loopback.mjs', import.meta.url).href;
  const server = new Program(scope, [process.execPath, '--import', confine, 'server/server.mjs'], {
    cwd: SUITE,
    env,
  });
  const cluster = await Cluster.serve(scope, [
    await server.printed(/Listening on (\S+)\//),
    '--nodes',
    '3',
  ]);
  const clientEnv = { npm_config_base: cluster.url, npm_config_id: '', npm_package_config_id: '' };
  const client = new Program(scope, [process.execPath, '--no-warnings', 'cli.mjs'], {
    cwd: SUITE,
    env: clientEnv,
  });
  await client.exited;
  return JSON.parse(client.stdout) as Results;
}
