import { UserError } from '@covey/config';
import { hashText } from '@covey/tables';
import type { Trace } from '../trace.ts';
import { LineReader } from './line-reader.ts';
import { linesOf, oldestFirst } from './lines.ts';
import { Spool } from './spool.ts';

/** A size beyond this is a misread field, not an object. */
const MAX_OBJECT_BYTES = 2 ** 40;

export interface LogSummary {
  readonly formats: string[];
  /** Lines in no known format. */
  unreadable: number;
  firstUnreadable?: string;
  /** Requests that are not a GET with status 200 and a size. */
  ignored: number;
  readonly warnings: string[];
}

export interface Logs extends Trace {
  readonly summary: LogSummary;
  close(): void;
}

/** Reads the GETs with status 200 and a size above zero. An object's size is the largest logged. */
export async function readLogs(
  files: readonly string[],
  onProgress?: (lines: number) => void,
): Promise<Logs> {
  const numbers = new Map<string, number>();
  const sizes: number[] = [];
  const spool = new Spool();
  const summary: LogSummary = { formats: [], unreadable: 0, ignored: 0, warnings: [] };
  let [requests, sizeless] = [0, 0];
  for (const file of oldestFirst(files)) {
    const reader = new LineReader();
    let lineNumber = 0;
    for await (const lines of linesOf(file, (warning) => summary.warnings.push(warning))) {
      for (const line of lines) {
        lineNumber++;
        const record = reader.read(line);
        if (record === 'blank') continue;
        if (record === 'unreadable') {
          summary.unreadable++;
          summary.firstUnreadable ??= `${file}:${lineNumber}: ${line.slice(0, 200).replace(/[^ -~]/g, '?')}`;
          continue;
        }
        if (!summary.formats.includes(reader.formatName)) summary.formats.push(reader.formatName);
        const { method, status, target, sizeBytes = 0, client = '' } = record;
        const served = method === 'GET' && status === 200;
        if (!served || !(sizeBytes > 0 && sizeBytes <= MAX_OBJECT_BYTES)) {
          summary.ignored++;
          sizeless += Number(served);
          continue;
        }
        let object = numbers.get(target);
        // A copy, since a slice would keep the whole batch of lines alive.
        if (object === undefined)
          numbers.set(Buffer.from(target).toString(), (object = numbers.size));
        sizes[object] = Math.max(sizes[object] ?? 0, Math.round(sizeBytes));
        spool.add(object, hashText(client));
        requests++;
      }
      onProgress?.(requests + summary.ignored + summary.unreadable);
    }
  }
  if (requests === 0) throw new UserError(whyNothing(summary, sizeless));
  return { requests, sizes, summary, batches: () => spool.batches(), close: () => spool.close() };
}

function whyNothing({ ignored, firstUnreadable }: LogSummary, sizeless: number): string {
  if (sizeless > 0)
    return 'the log has no response sizes, which a simulation needs; log them ($body_bytes_sent in nginx, %b in Apache, sc-bytes in IIS)';
  if (ignored > 0)
    return `nothing is usable: none of the ${ignored} requests is a GET with status 200; give a log of a site's traffic`;
  if (firstUnreadable === undefined) return 'the log is empty; give an access log';
  return `no line is in a known access log format (the first is ${firstUnreadable}); docs/simulator.md lists the formats`;
}
