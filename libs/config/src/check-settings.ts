import { checkFolder } from './check-folder.ts';
import { readClusterSettings } from './cluster-settings.ts';
import { at } from './layers.ts';
import { readSettingsFile } from './settings-file.ts';
import type { ClusterSettings } from './settings.ts';

/** What a file alone comes to. It may leave its sites to the command line. */
export function readCheckedSettings(file: string, cwd: string): ClusterSettings {
  const { layer, sites } = readSettingsFile(file, cwd);
  const settings = readClusterSettings({ overrides: [], layers: [layer], sites }, 'optional');
  settings.sites.forEach(({ source }, index) => {
    if (source.kind === 'folder') at(sites[index]!.source.where, () => checkFolder(source.root));
  });
  return settings;
}

/** Refuses a change that brings in a folder that does not exist. */
export function checkSources(next: ClusterSettings, before: ClusterSettings): void {
  const rootsOf = ({ sites }: ClusterSettings) =>
    sites.flatMap(({ source }) => (source.kind === 'folder' ? [source.root] : []));
  for (const root of rootsOf(next)) if (!rootsOf(before).includes(root)) checkFolder(root);
}
