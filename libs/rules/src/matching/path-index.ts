import type { Condition } from '@covey/config';
import { hasPathInfo } from './path-readings.ts';

/** Up to the first character that may mean something to picomatch. */
const LITERAL_START = /^\/[^*?[\]{}()!+@\\^$"]*/;

/** A guard holds in any case. A regular expression that ignores case also compares capitals. */
const fold = (text: string): string => text.toUpperCase();

/** What the paths that meet any of these conditions start with; undefined if one could start with anything. */
export function pathStartsOf(conditions: readonly Condition[]): string[] | undefined {
  const starts = conditions
    .flatMap(({ path = ['**'] }) => path)
    // A glob with PATH_INFO is also matched against more than the path that is read.
    .map((glob) => (glob.includes('|') || hasPathInfo(glob) ? undefined : LITERAL_START.exec(glob)))
    // `/admin/**` also matches `/admin`.
    .map((found) => fold(found?.[0].replace(/\/+$/, '') ?? ''));
  return starts.includes('') ? undefined : starts;
}

/** The numbers that are listed under one start. */
export interface Listed {
  readonly start: string;
  readonly numbers: number[];
  /** The longest other start that this one begins with. */
  shorter: Listed | undefined;
}

/** Finds the tests that a path may pass, in a time that grows with the logarithm of their number. */
export class PathIndex {
  private readonly sorted: Listed[];

  constructor(numbersByStart: ReadonlyMap<string, number[]>) {
    this.sorted = [...numbersByStart]
      .map(([start, numbers]) => ({ start, numbers, shorter: undefined }))
      .sort((a, b) => (a.start < b.start ? -1 : 1));
    this.sorted.forEach((each, i) => (each.shorter = startOf(each.start, this.sorted[i - 1])));
  }

  /** The longest start that a path has. The others follow from it. */
  find(path: string): Listed | undefined {
    const { sorted } = this;
    const folded = fold(path);
    let [low, high] = [0, sorted.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sorted[middle]!.start <= folded) low = middle + 1;
      else high = middle;
    }
    return low === 0 ? undefined : startOf(folded, sorted[low - 1]);
  }
}

/** Every start of a text sorts before it, and is also a start of whatever sorts between the two. */
function startOf(text: string, before: Listed | undefined): Listed | undefined {
  while (before && !text.startsWith(before.start)) before = before.shorter;
  return before;
}
