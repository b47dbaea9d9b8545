import type { Scope } from '@covey/harness';

export interface Options {
  readonly log: string | undefined;
  /** The `covey` command of another build, for `versus`, `guard` and `functions`. */
  readonly against?: string | undefined;
  /** Limits `cost`, `presets`, `scale`, `versus` and `guard` to the rows whose names have this in them. */
  readonly rows?: string | undefined;
  /** The folder that `cost` and `scale` write their charts to. */
  readonly charts?: string | undefined;
  readonly rounds: number;
  readonly seconds: number;
}

export type Row = Readonly<Record<string, unknown>>;

/** Rows hold unrounded figures, which `--json` prints; `cells` words one for a reader. */
export interface Table<Figures = Row> {
  readonly title: string;
  readonly rows: readonly Figures[];
  cells(row: Figures): Record<string, string>;
}

export type Benchmark = (scope: Scope, options: Options) => AsyncIterable<Table>;

/** What is measured runs on one core, and the load generator on another. */
export const SERVER_CORE = 0;
export const LOAD_CORE = 1;
