import { join } from 'node:path';
import { ask } from './client.ts';
import { freePort, Program } from './program.ts';
import type { Scope } from './scope.ts';
import { until } from './until.ts';

export interface Registry {
  readonly url: string;
  readonly program: Program;
  /** Where it keeps its blobs. */
  readonly root: string;
}

/** Debian's docker-registry. `more` adds to its settings. */
export async function startRegistry(
  scope: Scope,
  more: object = {},
  core?: number,
): Promise<Registry> {
  const [root, addr] = [scope.folder(), `127.0.0.1:${await freePort()}`];
  const storage = { filesystem: { rootdirectory: root }, delete: { enabled: true } };
  const settings = { version: '0.1', log: { level: 'error' }, storage, http: { addr }, ...more };
  const folder = scope.folder({ 'config.yml': JSON.stringify(settings) });
  const program = new Program(scope, ['docker-registry', 'serve', join(folder, 'config.yml')], {
    core,
  });
  const url = `http://${addr}`;
  await until('the registry listens', () => ask(url, '/v2/', { agent: false }));
  return { url, program, root };
}

/** Runs `skopeo copy` over plain HTTP, and rejects with its words if it fails. */
export async function skopeoCopy(scope: Scope, ...args: string[]): Promise<void> {
  const plain = ['--src-tls-verify=false', '--dest-tls-verify=false'];
  const words = ['skopeo', '--insecure-policy', 'copy', '--quiet', ...plain, ...args];
  const program = new Program(scope, words, { env: { XDG_DATA_HOME: scope.folder() } });
  if ((await program.exited) !== 0) throw new Error(program.stderr);
}
