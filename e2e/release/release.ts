import { spawnSync } from 'node:child_process';
import { join } from 'node:path';

export const root = join(import.meta.dirname, '../..');

/** As options for the harness, it picks the build in a folder. */
const buildIn = (folder: string) => ({ root: folder, cli: join(folder, 'apps/cli/dist/main.js') });

export const today = buildIn(root);

/** The releases whose interfaces, stored state and protocols today's build must keep, the oldest first. */
export const releases = ['697f0de', 'e18d74f'].map((commit) => ({
  commit,
  ...buildIn(join(root, '.covey/releases', commit)),
}));

/** The first release has no rules, hooks or disk. */
export const [firstRelease, ...laterReleases] = releases;

export const missingCommit = releases
  .map(({ commit }) => commit)
  .find(
    (commit) =>
      spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: root }).status !== 0,
  );
export const lacksRelease = missingCommit !== undefined;
