import { defaultClusterSettings } from '@covey/config';
import type { SchemeName } from '@covey/object-space';
import type { PolicyName } from '@covey/replacement';
import {
  defaultCosts,
  distinctBytesOf,
  replay,
  resultOf,
  type Chart,
  type Result,
  type Run,
  type Tally,
  type Trace,
} from '@covey/simulator';

export interface Finding {
  readonly title: string;
  /** With a row of headings first. */
  readonly rows: readonly (readonly string[])[];
  readonly chart?: Chart & { readonly name: string };
}

export type Experiment = (trace: Trace) => AsyncIterable<Finding>;
export type Pair = `${SchemeName}/${PolicyName}`;

/** Whole bodies and round-robin, as in the papers, unless `changes` says otherwise. `share` is the cluster's memory. */
export async function measure(
  trace: Trace,
  pair: Pair,
  nodes: number,
  share: number,
  changes: Partial<Run> & { nChance?: number } = {},
): Promise<Result & { tally: Tally }> {
  const [scheme, policy] = pair.split('/') as [SchemeName, PolicyName];
  const memoryBytes = new Array<number>(nodes).fill(
    Math.floor((distinctBytesOf(trace) * share) / nodes),
  );
  const tuning = { ...defaultClusterSettings('.'), policy, nChance: changes.nChance ?? 0 };
  const run: Run = {
    scheme,
    tuning,
    memoryBytes,
    overhead: false,
    dispatch: 'round-robin',
    blockBytes: undefined,
    warmUp: 0.1,
    ...changes,
  };
  const tally = await replay(trace, run);
  return { ...resultOf(run, tally, defaultCosts), tally };
}

/** Runs one after another, since they share a thread anyway. */
export async function each<Item, Outcome>(
  items: readonly Item[],
  run: (item: Item) => Promise<Outcome>,
): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (const item of items) outcomes.push(await run(item));
  return outcomes;
}
