import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { parseCommandLine } from './command-line.ts';
import { groups, settingsFor } from './declared/groups.ts';
import type { Layer, Written } from './layers.ts';
import { variableOf, type CommandName, type Setting } from './setting.ts';
import { readSettingsFile, type SettingsFile, type WrittenSite } from './settings-file.ts';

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
  /** Flags, then variables, then the file. */
  readonly layers: readonly Layer[];
  readonly sites: readonly WrittenSite[];
}

export const siteOf = (source: string, baseDir: string): WrittenSite => ({
  source: { items: [source], where: 'SOURCE', baseDir },
  layer: new Map(),
});

export function gatherInputs(command: CommandName, { args, env, cwd }: Invocation): Inputs {
  const line = parseCommandLine(command, args, cwd);
  const taken = groups.flatMap((group) => settingsFor(command, group));

  const variables = new Map<Setting, Written>();
  for (const setting of taken) {
    const names = [setting.alias?.[command] ?? setting.name, setting.name].map(variableOf);
    const where = names.find((name) => env[name]);
    const value = where && env[where];
    if (!value) continue;
    const { separator } = setting.type;
    const items = separator ? value.split(separator).filter((item) => item.trim()) : [value];
    variables.set(setting, { items, where, baseDir: cwd });
  }

  const file = findFile(line.config ?? (env.COVEY_CONFIG || undefined), cwd);
  const fromFile = new Map([...file.layer].filter(([setting]) => taken.includes(setting)));
  const source = line.source ?? (env.COVEY_SOURCE || undefined);
  return {
    overrides: [line.flags, variables],
    layers: [line.flags, variables, fromFile],
    sites: source === undefined ? file.sites : [siteOf(source, cwd)],
  };
}

function findFile(named: string | undefined, cwd: string): SettingsFile {
  const name = named ?? 'covey.yaml';
  const wanted = named !== undefined || existsSync(join(cwd, name));
  return wanted ? readSettingsFile(name, cwd) : { layer: new Map(), sites: [] };
}
