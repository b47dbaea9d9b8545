import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { ask, freePort, Origin, Program, until } from '../../src/kit.ts';

const root = fileURLToPath(new URL('../../../', import.meta.url));
const QUIET = { NEXT_TELEMETRY_DISABLED: '1', NODE_ENV: 'production' };

/** What each variant leaves out of the site, since Next.js does not allow it there. */
export const VARIANTS = {
  15: ['proxy.js'],
  16: ['proxy.js', 'app/cached'],
  '16 with Cache Components': ['middleware.js', 'app/api/edge', 'app/fixed'],
};

/** Gives each text as `NAME@VERSION`. A POST raises the version. */
export async function startCms(scope) {
  const server = await Origin.start(scope);
  const versions = new Map();
  const change = (name) => versions.set(name, (versions.get(name) ?? 0) + 1);
  server.on('*', ({ method, url }, response) => {
    const name = url.slice(1);
    if (method === 'POST') change(name);
    response.end(`${name}@${versions.get(name) ?? 0}`);
  });
  return Object.assign(server, { change, reads: (name) => server.seen(`/${name}`).length });
}

/** Builds the site with Covey's packed tarball and no cluster, and gives its standalone output in a folder of its own. */
export async function buildSite(scope, variant, cms) {
  const programs = join(root, '.covey/programs', `next-${parseInt(variant)}`);
  const site = mkdtempSync(join(programs, 'site-'));
  scope.onEnd(() => rmSync(site, { recursive: true }));
  cpSync(new URL('site', import.meta.url), site, { recursive: true });
  for (const path of VARIANTS[variant]) rmSync(join(site, path), { recursive: true });
  cpSync(join(root, 'docs/console.png'), join(site, 'public/picture.png'));
  const installed = join(site, 'node_modules/covey');
  mkdirSync(installed, { recursive: true });
  const pack = ['pack', '--ignore-scripts', '--silent', '--pack-destination', installed];
  const tarball = `${execFileSync('npm', pack, { cwd: root })}`.trim().split('\n').at(-1);
  execFileSync('tar', ['xzf', tarball, '--strip-components=1'], { cwd: installed });

  const next = join(programs, 'node_modules/.bin/next');
  const build = new Program(scope, [next, 'build'], {
    cwd: site,
    env: { ...QUIET, CMS: cms.url, VARIANT: variant },
  });
  if ((await build.exited) !== 0) throw new Error(build.stdout + build.stderr);
  if (/node_modules\/covey/.test(build.stdout + build.stderr))
    throw new Error(`the build warns of Covey:\n${build.stdout}${build.stderr}`);
  const output = scope.folder();
  cpSync(join(site, '.next/standalone'), output, { recursive: true, verbatimSymlinks: true });
  const folder = join(output, site.slice(programs.length));
  for (const each of ['.next/static', 'public'])
    cpSync(join(site, each), join(folder, each), { recursive: true });
  return folder;
}

export async function startReplica(scope, folder, env, port = undefined) {
  port ??= await freePort();
  const all = { ...QUIET, ...env, PORT: `${port}`, HOSTNAME: '127.0.0.1' };
  const program = new Program(scope, [process.execPath, 'server.js'], { cwd: folder, env: all });
  const url = `http://127.0.0.1:${port}`;
  await until('the replica listens', () => ask(url, '/picture.png', { agent: false }));
  return { url, port, program };
}
