// `npm run test:apps`: runs real applications behind their presets, and a real certificate authority. Arguments go to Vitest.
import { ensureNpmPackages } from './npm-programs.mjs';
import { build, install, step } from './steps.mjs';
import { ensureDebianPackages } from './system-packages.mjs';

await ensureDebianPackages([
  'php-cli',
  'php-fpm',
  // MediaWiki sends its purges through a proxy, which only its curl client can do.
  'php-curl',
  'php-mysql',
  'php-sqlite3',
  // The server's programs alone, without a service or a data folder.
  'mariadb-server-core',
  'wordpress',
  'wordpress-theme-twentytwentythree',
  'mediawiki',
  'php-symfony-http-kernel',
  // Let's Encrypt's authority for tests.
  'pebble',
  'docker-registry',
  'skopeo',
  // For htpasswd.
  'apache2-utils',
  'chromium',
]);
// The last version that runs on Node 20.
await ensureNpmPackages('verdaccio', { verdaccio: '6.8.0' });
const react = { react: '19.3.1', 'react-dom': '19.3.1' };
await ensureNpmPackages('next-15', { next: '15.5.31', ...react });
await ensureNpmPackages('next-16', { next: '16.5.3', ...react });

await install();
await build();
await step('application tests', 'vitest', ['run', '--project=apps', ...process.argv.slice(2)]);
