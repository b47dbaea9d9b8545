import type * as z from 'zod';
import type { ValueType } from './value-types.ts';

export const appNames = ['dispatcher', 'handler', 'directory', 'admin'] as const;
export type AppName = (typeof appNames)[number];
export type CommandName = 'serve' | AppName;

/** One setting. Its flag, variable, file key, help, reference and schema all come from this. */
export interface Setting<T = unknown> {
  /** `block-size` gives `--block-size`, `COVEY_BLOCK_SIZE` and the file key `block-size`. */
  readonly name: string;
  readonly type: ValueType<T>;
  /** As a user would write it. */
  readonly default?: string;
  /** A switch's is an order, as in "Send …", which help turns into "Do not send …". */
  readonly meaning: string;
  /** Narrows the commands of its group. */
  readonly commands?: readonly CommandName[];
  /** The key in the file, where it is not the name. */
  readonly fileKey?: string;
  /** A second name for the flag and the variable, in one command. The first name's variable outranks it. */
  readonly alias?: Partial<Record<CommandName, string>>;
  /** A secret has no flag, since any user of the machine can read a command line. */
  readonly secret?: true;
  /** A list that is left out, not empty, until it is set. So settings that do not use it stay as a release stored them. */
  readonly optional?: true;
  /** A list whose items come from every place that sets it, those that outrank others last. */
  readonly addsUp?: true;
}

/** Settings by the name of the property that each one fills. */
export type Settings = Readonly<Record<string, Setting>>;

export interface Group<S extends Settings = Settings> {
  readonly title: string;
  readonly commands: readonly CommandName[];
  /** Whether each entry of `sites` may set these for itself. */
  readonly perSite?: true;
  readonly settings: S;
}

type Filled = { default: string } | { type: ValueType<readonly unknown[]>; optional?: never };
type Parsed<S extends Setting> = ReturnType<S['type']['parse']>;

/** A list that is not set is empty. Any other setting without a default is then undefined. */
export type ValueOf<S extends Setting> = Parsed<S> | (S extends Filled ? never : undefined);
export type ValuesOf<G extends Group> = {
  readonly [K in keyof G['settings']]: ValueOf<G['settings'][K]>;
};

/** The values after a trip through JSON, which drops what is undefined. */
export type JsonOf<G extends Group> = Partial<ValuesOf<G>> & {
  readonly [K in keyof G['settings'] as G['settings'][K] extends Filled ? K : never]: Parsed<
    G['settings'][K]
  >;
};

/** What is left out gets its default, so that state stored by an earlier release still reads. */
export function shapeOf(group: Group): Record<string, z.ZodType> {
  const shape = Object.entries(group.settings).map(([property, setting]) => {
    const { type, default: fallback, meaning } = setting;
    const filled = fallback === undefined ? unsetValueOf(setting) : type.parse([fallback], '.');
    return [
      property,
      (filled === undefined ? type.schema.optional() : type.schema.default(filled)).describe(
        meaning,
      ),
    ] as const;
  });
  return Object.fromEntries(shape);
}

export const unsetValueOf = ({ type, optional }: Setting) =>
  type.separator && !optional ? [] : undefined;
export const variableOf = (name: string) => `COVEY_${name.toUpperCase().replaceAll('-', '_')}`;
export const fileKeyOf = (setting: Setting) => setting.fileKey ?? setting.name;
export const commandsOf = (group: Group, setting: Setting) => setting.commands ?? group.commands;
