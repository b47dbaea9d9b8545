import { isStrong, type Validators } from './conditions.ts';
import { parseHttpDate } from './dates.ts';
import type { FieldMap } from './fields.ts';

/** `end` is inclusive, as HTTP writes it. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

export type RangeSelection =
  | { readonly kind: 'whole' | 'unsatisfiable' }
  | { readonly kind: 'ranges'; readonly ranges: readonly ByteRange[] };

const MAX_RANGES = 32;
const WHOLE = { kind: 'whole' } as const;

/**
 * RFC 9110, 14.1.2 and 14.2. A Range that is malformed, or that asks for any byte
 * twice, is ignored. The range-parser package refuses an over-long suffix, which the RFC allows.
 */
export function selectRanges(
  headers: FieldMap,
  validators: Validators,
  sizeBytes: number,
): RangeSelection {
  const specs = /^bytes=(.*)$/i
    .exec(headers.get('range') ?? '')?.[1]
    ?.split(',')
    .map((spec) => spec.trim())
    .filter(Boolean);
  if (
    !specs?.length ||
    specs.length > MAX_RANGES ||
    !ifRangeHolds(headers.get('if-range'), validators)
  )
    return WHOLE;
  const ranges: ByteRange[] = [];
  for (const spec of specs) {
    const [, first, last] = /^(\d*)-(\d*)$/.exec(spec) ?? [];
    if ((!first && !last) || (first && last && Number(last) < Number(first))) return WHOLE;
    const start = first ? Number(first) : Math.max(0, sizeBytes - Number(last));
    const end = Math.min(first && last ? Number(last) : Infinity, sizeBytes - 1);
    if (start <= end) ranges.push({ start, end });
  }
  if (ranges.length === 0) return sizeBytes === 0 ? WHOLE : { kind: 'unsatisfiable' };
  return overlap(ranges) ? WHOLE : { kind: 'ranges', ranges };
}

function overlap(ranges: readonly ByteRange[]): boolean {
  return ranges.some((a, i) =>
    ranges.some((b, j) => j < i && a.start <= b.end && b.start <= a.end),
  );
}

/** RFC 9110, 13.1.5. */
function ifRangeHolds(ifRange: string | undefined, { etag, lastModifiedMs }: Validators): boolean {
  if (ifRange === undefined) return true;
  if (ifRange.includes('"')) return isStrong(etag) && ifRange === etag;
  return lastModifiedMs !== undefined && parseHttpDate(ifRange) === lastModifiedMs;
}

/** The range in a 206, if it is well formed and the whole length is known (RFC 9110, 14.4). */
export function parseContentRange(
  value: string | undefined,
): (ByteRange & { readonly sizeBytes: number }) | undefined {
  const [start, end, sizeBytes] =
    /^bytes (\d{1,15})-(\d{1,15})\/(\d{1,15})$/i
      .exec(value ?? '')
      ?.slice(1)
      .map(Number) ?? [];
  return start! <= end! && end! < sizeBytes!
    ? { start: start!, end: end!, sizeBytes: sizeBytes! }
    : undefined;
}
