import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';

/** Each distinct target, query included, is an object; they are numbered as they first appear. */
export interface ParsedLog {
  readonly objects: readonly number[];
  /** The largest size of each, since a log also records transfers that were cut short. */
  readonly sizes: readonly number[];
}

const SERVED_GET =
  /^[^[]*\[[^\]]*\] "GET +((?:[^"\\]|\\.)+?)(?: +HTTP\/[\d.]+)? *" 200 ([1-9]\d*)(?:\s|$)/;

export function parseLog(text: string): ParsedLog {
  const numbers = new Map<string, number>();
  const objects: number[] = [];
  const sizes: number[] = [];
  for (const line of text.split('\n')) {
    const [, target, size] = SERVED_GET.exec(line) ?? [];
    if (target === undefined) continue;
    const object = numbers.get(target) ?? numbers.size;
    numbers.set(target, object);
    sizes[object] = Math.max(sizes[object] ?? 0, Number(size));
    objects.push(object);
  }
  return { objects, sizes };
}

/** A log's text, whether or not it is gzipped. */
export function readLog(file: string): string {
  try {
    const bytes = readFileSync(file);
    return (bytes[0] === 0x1f && bytes[1] === 0x8b ? gunzipSync(bytes) : bytes).toString('latin1');
  } catch (cause) {
    const reason = (cause as Error).message;
    throw new Error(`cannot read ${file} (${reason}); give a log, plain or gzipped`, { cause });
  }
}
