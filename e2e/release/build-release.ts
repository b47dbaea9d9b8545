import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { lacksRelease, missingCommit, releases, root } from './release.ts';

const STEP_TIMEOUT_MS = 300_000;
const apps = ['cli', 'directory', 'dispatcher', 'handler', 'admin'].map((app) => `apps/${app}`);

function run(cwd: string, command: string, ...args: string[]): void {
  execFileSync(command, args, { cwd, stdio: 'pipe', timeout: STEP_TIMEOUT_MS });
}

/** Builds each release from git history, once. */
export function setup(): void {
  if (lacksRelease) {
    console.warn(
      `Skipped the release tests: this checkout lacks the commit ${missingCommit}. In a shallow clone, run git fetch --unshallow.`,
    );
    return;
  }
  for (const { commit, root } of releases) if (!existsSync(root)) build(commit, root);
}

function build(commit: string, releaseRoot: string): void {
  console.warn(`Building the release ${commit} in ${releaseRoot}`);
  mkdirSync(dirname(releaseRoot), { recursive: true });
  // It gets its name last, so that a build that was interrupted is never reused.
  const folder = mkdtempSync(`${releaseRoot}-`);
  try {
    run(root, 'git', 'archive', '--output', join(folder, 'source.tar'), commit);
    run(folder, 'tar', '-xf', 'source.tar');
    // What goes into the bundles comes from the release's own lock file. The bundler is today's,
    // which Node finds in the folders above.
    const quickly = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
    run(folder, 'npm', 'ci', '--omit=dev', ...quickly);
    for (const project of [...apps, 'libs/cache'])
      run(join(folder, project), process.execPath, '../../tools/setup/bundle.mjs');
    for (const spent of ['source.tar', 'node_modules'])
      rmSync(join(folder, spent), { recursive: true });
    renameSync(folder, releaseRoot);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
