import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseCommandLine } from './command-line.ts';
import { groups, settingsFor } from './declared/groups.ts';
import { memberGroup } from './declared/process.ts';
import type { Layer, Written } from './layers.ts';
import { variableOf, type CommandName, type Setting } from './setting.ts';
import { defaultFileIn, otherFileName, readSettingsFile } from './settings-file.ts';
import type { SettingsFile, WrittenSite } from './settings-file.ts';
import { siteWarningsOf, warningsOf } from './warnings.ts';

export interface Invocation {
  /** What follows the command's name. */
  readonly args: readonly string[];
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly cwd: string;
}

/** Everything the user wrote for one command. */
export interface Inputs {
  /** Flags, then variables. These outrank a site's own keys. */
  readonly overrides: readonly Layer[];
  /** Flags, then variables, then the file, then what the variables imply. */
  readonly layers: readonly Layer[];
  readonly sites: readonly WrittenSite[];
}

export const siteOf = (source: string, baseDir: string): WrittenSite => ({
  source: { items: [source], where: 'SOURCE', baseDir },
  layer: new Map(),
});

/** For a Service named `covey-admin`, Kubernetes sets COVEY_ADMIN_PORT to `tcp://ADDRESS:PORT` in every pod. */
const isServiceLink = (name: string, value: string): boolean =>
  name.endsWith('_PORT') && value.startsWith('tcp://');

/** Unless they are told of a directory, members look for it where the same environment would put one. */
function impliedDirectory(env: Invocation['env'], cwd: string): Layer {
  const where = 'COVEY_ADMIN_PORT';
  if (!/^[1-9]\d*$/.test(env[where] ?? '')) return new Map();
  const items = [`http://127.0.0.1:${env[where]}`];
  return new Map([[memberGroup.settings.directories, { items, where, baseDir: cwd }]]);
}

export function gatherInputs(
  command: CommandName,
  { args, env, cwd }: Invocation,
): Inputs & { readonly warnings: readonly string[] } {
  const line = parseCommandLine(command, args, cwd);
  const taken = groups.flatMap((group) => settingsFor(command, group));

  const variables = new Map<Setting, Written>();
  for (const setting of taken) {
    // COVEY_PORT may be meant for the dispatcher, so an app's own variable goes before that alias.
    const names = [setting.name, setting.alias?.[command] ?? setting.name].map(variableOf);
    const where = names.find((name) => env[name] && !isServiceLink(name, env[name]));
    const value = where && env[where];
    if (!value) continue;
    const { separator } = setting.type;
    const parts = separator ? value.split(separator).filter((item) => item.trim()) : [value];
    // A list parts its own items, since a comma may also stand in braces or in a number.
    const items = separator === ',' && parts.length > 0 ? [value] : parts;
    variables.set(setting, { items, where, baseDir: cwd });
  }

  const named = line.config ?? (env.COVEY_CONFIG || undefined);
  const name = named ?? defaultFileIn(cwd);
  const file: SettingsFile =
    name === undefined ? { layer: new Map(), sites: [] } : readSettingsFile(name, cwd);
  const fromFile = new Map([...file.layer].filter(([setting]) => taken.includes(setting)));
  const source = line.source ?? (env.COVEY_SOURCE || undefined);
  const layers = [line.flags, variables, fromFile, impliedDirectory(env, cwd)];
  const sites = source === undefined ? file.sites : [siteOf(source, cwd)];

  const readsSites = command === 'serve' || command === 'directory';
  const ofSites = readsSites ? sites.map(({ layer }) => layer) : [];
  const warnings = [...warningsOf([...layers, ...ofSites]), ...siteWarningsOf(ofSites, layers)];
  if (named === undefined && name !== otherFileName && existsSync(join(cwd, otherFileName)))
    warnings.push(`${name} is read and ${otherFileName} is not; keep one of them`);
  return { overrides: [line.flags, variables], layers, sites, warnings };
}
