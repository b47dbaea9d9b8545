import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { runPhp, sourceFor } from '../php.ts';

const ROOT = '/usr/share/mediawiki';

/** Debian's MediaWiki on SQLite, as http://wiki.test, with a page for each title. */
export async function startMediaWiki(scope, server, titles) {
  const folder = scope.folder(Object.fromEntries(titles.map((t) => [t, `All about the ${t}.`])));
  const settings = join(folder, 'LocalSettings.php');
  const env = { MW_CONFIG_FILE: settings };
  const maintain = (script, ...args) =>
    runPhp(scope, [join(ROOT, 'maintenance', script), ...args], { cwd: folder, env });
  const configure = (php) => appendFileSync(settings, `${php}\n`);

  await maintain(
    'install.php',
    ...['--dbtype=sqlite', `--dbpath=${folder}`, `--confpath=${folder}`, '--skins=Vector'],
    ...['--server=http://wiki.test', '--scriptpath=', '--pass=a long password', 'Trees', 'Marian'],
  );
  // Debian's defaults lead to folders that belong to its web server.
  configure(`
    $wgCacheDirectory = '${folder}/cache';
    $wgUploadDirectory = '${folder}/images';
    $wgDBerrorLog = 'php://stderr';
    $wgDebugLogGroups = ['exception' => 'php://stderr', 'fatal' => 'php://stderr'];
    $wgUsePathInfo = true;
    $wgPingback = false;
    $wgEnableEmail = false;`);
  await maintain('importTextFiles.php', ...titles);
  // A job that ran during a test would purge its pages.
  await maintain('runJobs.php');
  return {
    configure,
    source: await sourceFor(scope, server, ROOT, env),
  };
}
