import type { SettingsHistory } from '@covey/cluster';
import {
  clusterSettingsSchema,
  differencesOf,
  UserError,
  type ClusterSettings,
} from '@covey/config';
import * as z from 'zod';
import type { Store } from '../store/store.ts';

const FORMAT = 1;
const MAX_VERSIONS = 20;
/** The console asks every few seconds, and settings may hold thousands of rules. */
let lastListed: { text: string | undefined; history: SettingsHistory } | undefined;

const recordSchema = z.object({
  format: z.literal(FORMAT),
  /** The newest first. Settings are checked only when they are used, since that takes long for many rules. */
  versions: z.array(
    z.object({
      version: z.int(),
      atMs: z.number(),
      how: z.string(),
      settings: z.custom<ClusterSettings>((value) => value instanceof Object),
    }),
  ),
});
type Version = z.infer<typeof recordSchema>['versions'][number];

function versionsIn(text: string | undefined): Version[] {
  try {
    return text === undefined ? [] : recordSchema.parse(JSON.parse(text)).versions;
  } catch {
    throw new UserError(
      'the history of the settings is damaged, or was written by a newer Covey; remove history.json or the Redis key history, and restart the directory',
    );
  }
}

/** Adds a version, unless it is the newest already. */
export async function noteVersion(
  store: Store,
  settings: ClusterSettings,
  how: string,
): Promise<void> {
  for (;;) {
    const seen = await store.loadRecord('history');
    const versions = versionsIn(seen);
    if (versions[0] && differencesOf(versions[0].settings, settings).length === 0) return;
    versions.unshift({ version: (versions[0]?.version ?? 0) + 1, atMs: Date.now(), how, settings });
    const next = JSON.stringify({ format: FORMAT, versions: versions.slice(0, MAX_VERSIONS) });
    if (await store.swapRecord('history', seen, next)) return;
  }
}

export async function listVersions(store: Store): Promise<SettingsHistory> {
  const text = await store.loadRecord('history');
  if (lastListed && lastListed.text === text) return lastListed.history;
  const versions = versionsIn(text).map(({ settings, ...version }, index, all) => {
    const former = all[index + 1];
    return { ...version, differences: former && differencesOf(former.settings, settings) };
  });
  return (lastListed = { text, history: { versions } }).history;
}

/** Without a number, the version before the one in force. */
export async function findVersion(store: Store, wanted?: number): Promise<Version> {
  const versions = versionsIn(await store.loadRecord('history'));
  const found =
    wanted === undefined ? versions[1] : versions.find(({ version }) => version === wanted);
  if (found) return { ...found, settings: clusterSettingsSchema.parse(found.settings) };
  throw new UserError(
    wanted === undefined
      ? 'there is no earlier version of the settings'
      : `version ${wanted} is not kept; use one from ${versions.at(-1)?.version} to ${versions[0]?.version}`,
  );
}
