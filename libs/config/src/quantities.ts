import { UserError } from './user-error.ts';

const KiB = 1024;
/** A bare letter is binary, as it is for nginx, Varnish and Docker. */
const bytesPerUnit = new Map<string, number>([
  ['', 1],
  ['b', 1],
  ...['k', 'm', 'g', 't'].flatMap((letter, index): [string, number][] => [
    [letter, KiB ** (index + 1)],
    [`${letter}i`, KiB ** (index + 1)],
    [`${letter}ib`, KiB ** (index + 1)],
    [`${letter}b`, 1000 ** (index + 1)],
  ]),
]);
const msPerUnit = new Map([
  ['ms', 1],
  ['s', 1000],
  ['m', 60_000],
  ['h', 3_600_000],
  ['d', 86_400_000],
]);

function parseQuantity(text: string, units: ReadonlyMap<string, number>): number | undefined {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([a-z]*)$/.exec(text.trim().toLowerCase()) ?? [];
  const value = Math.round(Number(amount) * (units.get(unit) ?? NaN));
  return Number.isSafeInteger(value) ? value : undefined;
}

/** Bytes, from text such as `256MiB`, `1.5GB`, `512m` or `0`. */
export function parseSize(text: string): number {
  const bytes = parseQuantity(text, bytesPerUnit);
  if (bytes !== undefined) return bytes;
  throw new UserError(`${JSON.stringify(text)} is not a size; write it like 256MiB, 1.5GB or 0`);
}

/** The largest binary unit that fits, to two decimals, in a form that `parseSize` reads. */
export function formatSize(bytes: number): string {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.max(
    0,
    units.findLastIndex((_, index) => bytes >= KiB ** index),
  );
  return `${Number((bytes / KiB ** power).toFixed(2))}${units[power]}`;
}

/** Milliseconds, from text such as `500ms`, `10s` or `5m`. Only 0 may go without a unit. */
export function parseDuration(text: string): number {
  const ms = text.trim() === '0' ? 0 : parseQuantity(text, msPerUnit);
  if (ms !== undefined) return ms;
  throw new UserError(
    `${JSON.stringify(text)} is not a duration; write it with a unit, like 500ms, 10s, 5m or 1h`,
  );
}
