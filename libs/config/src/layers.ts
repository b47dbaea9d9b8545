import { unsetValueOf, type Group, type Setting, type ValueOf, type ValuesOf } from './setting.ts';
import { UserError } from './user-error.ts';

/** A value as the user wrote it. */
export interface Written {
  readonly items: readonly string[];
  /** Its place, for error messages: a flag, a variable, or a file and line. */
  readonly where: string;
  /** The place of each item, for a list in a file. */
  readonly whereItems?: readonly string[];
  readonly baseDir: string;
}

/** The settings written in one place: the command line, the environment, the file, or one site. */
export type Layer = ReadonlyMap<Setting, Written>;

/** Runs `read`, and puts `where` before the message of any UserError. */
export function at<T>(where: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw error instanceof UserError ? new UserError(`${where}: ${error.message}`) : error;
  }
}

function readSetting<S extends Setting>(setting: S, layers: readonly Layer[]): ValueOf<S> {
  const { type } = setting;
  const parsed = (each: Written) => at(each.where, () => type.parse(each.items, each.baseDir));
  const written = [...new Set(layers)].flatMap((layer) => layer.get(setting) ?? []);
  let value: unknown = unsetValueOf(setting);
  if (written[0]) value = setting.addsUp ? written.reverse().flatMap(parsed) : parsed(written[0]);
  else if (setting.default !== undefined) value = type.parse([setting.default], '.');
  return value as ValueOf<S>;
}

export const isWritten = (setting: Setting, layers: readonly Layer[]): boolean =>
  layers.some((layer) => layer.has(setting));

/** Takes each setting from the first layer that has it, or else its default. */
export function readGroup<G extends Group>(group: G, layers: readonly Layer[]): ValuesOf<G> {
  const entries = Object.entries(group.settings);
  return Object.fromEntries(
    entries.map(([property, setting]) => [property, readSetting(setting, layers)]),
  ) as ValuesOf<G>;
}
