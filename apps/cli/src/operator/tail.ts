import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TailPage } from '@covey/cluster';
import { UserError } from '@covey/config';
import { callAdmin, type AdminOptions } from './admin-client.ts';

const POLL_MS = 200;
const RETRY_MS = 1000;

export interface TailOptions extends AdminOptions {
  readonly site?: string;
  readonly path?: string;
  readonly status?: string;
  readonly reason?: string;
}

/** Prints the cluster's requests until it is stopped. What is not a request goes to standard error. */
export async function tail(options: TailOptions): Promise<void> {
  const { site, path, status, reason } = options;
  const given = Object.entries({ watch: randomUUID(), site, path, status, reason }).filter(
    ([, value]) => value !== undefined,
  );
  const query = new URLSearchParams(given as [string, string][]).toString();
  const next = () => callAdmin<TailPage>(options, 'GET', `/tail?${query}`);
  // As in `covey tail | head`.
  process.stdout.on('error', () => process.exit(0));

  let page = await next().catch((error: Error) => {
    throw error.message === 'there is no such route'
      ? new UserError('this directory is of a release without covey tail; upgrade it')
      : error;
  });
  console.error('Following requests. Press Ctrl-C to stop.');
  let trouble = '';
  const tell = (now: string): void => {
    if (now !== trouble) console.error(`covey: ${now || 'all members are heard again'}`);
    trouble = now;
  };
  for (;;) {
    const text = page.lines
      .map((line) => `${options.json ? JSON.stringify(line) : wordsOf(line)}\n`)
      .join('');
    if (!process.stdout.write(text)) await once(process.stdout, 'drain');
    if (page.dropped > 0)
      console.error(
        `covey: ${page.dropped} more requests were left out; narrow it with --site, --path or --status`,
      );
    await sleep(POLL_MS);
    try {
      page = await next();
      tell(
        page.unreachable.length > 0
          ? `the requests of ${page.unreachable.join(', ')} are missing`
          : '',
      );
    } catch (error) {
      page = { lines: [], dropped: 0, unreachable: [] };
      tell((error as Error).message);
      await sleep(RETRY_MS);
    }
  }
}

function wordsOf(line: TailPage['lines'][number]): string {
  const {
    atMs,
    client,
    method,
    host,
    target,
    status,
    outcome,
    sizeBytes,
    waitedMs,
    totalMs,
    rule,
    traceId,
  } = line;
  return [
    new Date(atMs).toISOString().slice(11),
    `${status} ${outcome.padEnd(9)}`,
    `${method} ${host}${target}`,
    `${sizeBytes}B wait=${waitedMs}ms total=${totalMs}ms client=${client} via=${line.member}`,
    ...(line.reason === undefined ? [] : [`reason=${line.reason}`]),
    ...(rule === undefined ? [] : [`rule=${JSON.stringify(rule)}`]),
    ...(traceId === undefined ? [] : [`trace=${traceId}`]),
  ].join(' ');
}
