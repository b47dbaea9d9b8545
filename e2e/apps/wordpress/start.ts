import { copyFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { runPhp, sourceFor } from '../php.ts';
import { startMariaDb } from './mariadb.ts';

const here = (name) => join(import.meta.dirname, name);

/** Debian's WordPress as http://blog.test. It is a copy, since the package reads its settings from /etc. */
export async function startWordPress(scope, server) {
  const env = { DATABASE_SOCKET: await startMariaDb(scope) };
  const root = scope.folder();
  cpSync('/usr/share/wordpress', root, { recursive: true });
  copyFileSync(here('wp-config.php'), join(root, 'wp-config.php'));
  await runPhp(scope, [here('install.php')], { cwd: root, env });
  return { root, source: await sourceFor(scope, server, root, env, [here('router.php')]) };
}
