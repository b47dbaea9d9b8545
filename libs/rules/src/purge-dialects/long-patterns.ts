import { MAX_EXPRESSION_BYTES } from '../purge-patterns/linear-regex.ts';
import type { PurgePattern } from '../purge-patterns/pattern.ts';
import { branchesOf } from './expansion.ts';

/** Patterns that together cover what this one does. Clients join as many branches as fit in a header, which is more than one expression may have. */
export function dividedIfLong(pattern: PurgePattern): PurgePattern[] {
  let patterns =
    pattern.url === undefined
      ? [pattern]
      : piecesOf(pattern.url).map((url) => ({ ...pattern, url }));
  for (const [name, source] of Object.entries(pattern.fields ?? {})) {
    const pieces = piecesOf(source);
    patterns = patterns.flatMap((each) =>
      pieces.map((piece) => ({ ...each, fields: { ...each.fields, [name]: piece } })),
    );
  }
  return patterns;
}

function piecesOf(source: string): string[] {
  if (source.length <= MAX_EXPRESSION_BYTES) return [source];
  const pieces: string[] = [];
  for (const branch of branchesOf(source)) {
    const last = pieces.at(-1);
    if (last !== undefined && last.length + 1 + branch.length <= MAX_EXPRESSION_BYTES)
      pieces[pieces.length - 1] = `${last}|${branch}`;
    else pieces.push(branch);
  }
  return pieces;
}
