import { checkCertificates, checkOriginCertificates } from './check-certificates.ts';
import { checkFolder } from './check-folder.ts';
import { readClusterSettings } from './cluster-settings.ts';
import { hooksGroup } from './declared/hooks.ts';
import { importHooks } from './hooks-module.ts';
import { at, readGroup } from './layers.ts';
import { defaultFileIn, readSettingsFile, usualFileName } from './settings-file.ts';
import type { ClusterSettings } from './settings.ts';
import { UserError } from './user-error.ts';
import { printWarnings, siteWarningsOf, warningsOf } from './warnings.ts';

/** The name of the file that is read for `file`, since `covey.yaml` may be spelt `covey.yml`. */
export const settingsFileFor = (file: string, cwd: string): string =>
  file === usualFileName ? (defaultFileIn(cwd) ?? file) : file;

/**
 * What a file alone comes to, with its warnings printed. It may leave its sites to the command line.
 * Certificates belong to one machine, so they are looked for only on request.
 */
export function readCheckedSettings(
  file: string,
  cwd: string,
  { certificates = false } = {},
): ClusterSettings {
  const { layer, sites } = readSettingsFile(settingsFileFor(file, cwd), cwd);
  const ofSites = sites.map((site) => site.layer);
  printWarnings([...warningsOf([layer, ...ofSites]), ...siteWarningsOf(ofSites, [layer])]);
  if (certificates) checkCertificates(layer);
  const settings = readClusterSettings({ overrides: [], layers: [layer], sites }, 'optional');
  if (certificates) checkOriginCertificates(settings);
  settings.sites.forEach(({ source }, index) => {
    if (source.kind === 'folder') at(sites[index]!.source.where, () => checkFolder(source.root));
  });
  return settings;
}

/** Loads the hooks that a settings file names, which runs their module. Gives their names. */
export async function checkHooks(file: string, cwd: string): Promise<string[]> {
  const { layer } = readSettingsFile(settingsFileFor(file, cwd), cwd);
  const { hooks } = readGroup(hooksGroup, [layer]);
  if (hooks === undefined) return [];
  const module = await importHooks(hooks).catch((error: UserError) => {
    throw new UserError(`${layer.get(hooksGroup.settings.hooks)!.where}: ${error.message}`);
  });
  return Object.keys(module);
}

/** Refuses a change that brings in a folder that does not exist. */
export function checkSources(next: ClusterSettings, before: ClusterSettings): void {
  const rootsOf = ({ sites }: ClusterSettings) =>
    sites.flatMap(({ source }) => (source.kind === 'folder' ? [source.root] : []));
  for (const root of rootsOf(next)) if (!rootsOf(before).includes(root)) checkFolder(root);
}
