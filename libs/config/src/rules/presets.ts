import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { nearest } from '../suggest.ts';
import { UserError } from '../user-error.ts';
import type { ValueType } from '../value-types.ts';
import type { Rule } from './keys.ts';
import { parseYaml, readRules } from './read-rules.ts';
import { withTrackingParameters } from './tracking-parameters.ts';

/** Filled in by the bundler, so that an app needs no file beside it. */
declare const COVEY_PRESETS: Record<string, string> | undefined;

function readPresetFiles(): Record<string, string> {
  const folder = join(import.meta.dirname, '../../presets');
  return Object.fromEntries(
    readdirSync(folder).map((file) => [
      file.replace(/\.yaml$/, ''),
      readFileSync(join(folder, file), 'utf8'),
    ]),
  );
}

const texts = typeof COVEY_PRESETS === 'undefined' ? readPresetFiles() : COVEY_PRESETS;
export const presetNames = Object.keys(texts).sort();

/** The preset as a settings file, with its comments. */
export function presetText(name: string): string {
  if (presetNames.includes(name)) return withTrackingParameters(texts[name]!);
  const guess = nearest(name, presetNames);
  const fix = guess ? `did you mean "${guess}"?` : `use one of ${presetNames.join(', ')}`;
  throw new UserError(`there is no preset ${JSON.stringify(name)}; ${fix}`);
}

export const presetRules = (name: string): Rule[] =>
  readRules((parseYaml(presetText(name)) as { rules: unknown[] }).rules);

export const presetName: ValueType<string> = {
  placeholder: presetNames.join('|'),
  schema: z.enum(presetNames),
  parse(items) {
    const name = (items.at(-1) ?? '').toLowerCase();
    presetText(name);
    return name;
  },
};
