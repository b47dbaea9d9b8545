import type { Scope } from '@covey/harness';

export interface Options {
  readonly log: string | undefined;
  readonly rounds: number;
  readonly seconds: number;
}

export interface Table {
  readonly title: string;
  readonly rows: readonly Record<string, string | number>[];
}

export type Benchmark = (scope: Scope, options: Options) => AsyncIterable<Table>;

/** What is measured runs on one core, and the load generator on another. */
export const SERVER_CORE = 0;
export const LOAD_CORE = 1;
