import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, Program } from './program.ts';
import type { Scope } from './scope.ts';

export interface RedisServer {
  readonly port: number;
  readonly program: Program;
}

/** A real redis-server that keeps nothing on disk. `PORT` in a line stands for its port. */
export async function startRedis(
  scope: Scope,
  lines: readonly string[] = [],
  port?: number,
): Promise<RedisServer> {
  port ??= await freePort();
  const folder = scope.folder();
  const file = join(folder, 'redis.conf');
  const all = ['port PORT', 'bind 127.0.0.1', `dir ${folder}`, ...lines];
  const sentinel = lines.some((line) => line.startsWith('sentinel'));
  writeFileSync(
    file,
    [...all, ...(sentinel ? [] : ['save ""', 'repl-diskless-sync-delay 0'])]
      .join('\n')
      .replaceAll('PORT', String(port)),
  );
  const program = new Program(scope, ['redis-server', file, ...(sentinel ? ['--sentinel'] : [])]);
  await program.printed(/Ready to accept|\+monitor/);
  return { port, program };
}
