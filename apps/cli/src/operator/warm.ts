import { readFile } from 'node:fs/promises';
import { get as httpGet, type IncomingMessage } from 'node:http';
import { get as httpsGet } from 'node:https';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import type { ClusterStatus } from '@covey/cluster';
import { UserError } from '@covey/config';
import { progress } from '../progress.ts';
import { callAdmin, print, type AdminOptions } from './admin-client.ts';
import { parseUrlList } from './url-list.ts';

const SILENCE_MS = 60_000;
const MAX_FAILURES_SHOWN = 10;

export interface WarmOptions extends AdminOptions {
  readonly site?: string;
  readonly concurrency: string;
}

/** `covey warm`. Every request goes to the cache, whatever host its URL names. */
export async function warm(file: string, options: WarmOptions): Promise<void> {
  const concurrency = Number(options.concurrency);
  if (!Number.isInteger(concurrency) || concurrency < 1 || concurrency > 1000)
    throw new UserError('--concurrency takes a whole number from 1 to 1000');
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file)).catch(
    ({ code }: NodeJS.ErrnoException) => {
      throw new UserError(`${file} cannot be read (${code}); name a list of URLs or a sitemap`);
    },
  );
  const list = parseUrlList(bytes, file);
  const site =
    options.site ??
    (await callAdmin<ClusterStatus>(options, 'GET', '/cluster')).dispatchers[0]?.url;
  if (site === undefined || !URL.canParse(site))
    throw new UserError(
      'there is no dispatcher to ask; give --site a URL like http://127.0.0.1:8080',
    );
  const urls = [...new Set(list.isIndex ? await urlsInSitemaps(site, list.urls) : list.urls)];
  if (urls.length === 0)
    throw new UserError(`${file} has no URLs; write one on each line, or name a sitemap`);

  const result = {
    urls: urls.length,
    fetched: 0,
    alreadyCached: 0,
    notCacheable: 0,
    failed: [] as { url: string; cause: string }[],
  };
  const shown = progress();
  const queue = urls.entries();
  const work = async (): Promise<void> => {
    for (const [index, url] of queue) {
      shown.update(`Warming ${index + 1} of ${urls.length}`);
      try {
        const response = await request(site, url, 'br, gzip');
        await finished(response.resume());
        const status = String(response.headers['cache-status']).split(',').at(-1)!;
        result[
          /; hit/.test(status)
            ? 'alreadyCached'
            : /; (stored|collapsed)/.test(status)
              ? 'fetched'
              : 'notCacheable'
        ]++;
      } catch (error) {
        result.failed.push({ url, cause: (error as Error).message });
      }
    }
  };
  await Promise.all(Array.from({ length: concurrency }, work));
  shown.end();
  print(options, result, () =>
    [
      `${urls.length} URLs: ${result.fetched} fetched, ${result.alreadyCached} already cached, ${result.notCacheable} not kept, ${result.failed.length} failed.`,
      ...result.failed.slice(0, MAX_FAILURES_SHOWN).map(({ url, cause }) => `  ${url}: ${cause}`),
    ].join('\n'),
  );
  process.exitCode = result.failed.length > 0 ? 1 : 0;
}

async function urlsInSitemaps(site: string, sitemaps: readonly string[]): Promise<string[]> {
  const lists = [];
  for (const url of sitemaps) {
    const bytes = await request(site, url, 'identity').then(buffer, (error: Error) => {
      throw new UserError(
        `the sitemap ${url} cannot be fetched (${error.message}); check the index`,
      );
    });
    lists.push(parseUrlList(bytes, url).urls);
  }
  return lists.flat();
}

function request(site: string, address: string, codings: string): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    const url = new URL(address, site);
    const options = {
      path: url.pathname + url.search,
      headers: { host: url.host, 'accept-encoding': codings },
      timeout: SILENCE_MS,
    };
    const sent = (site.startsWith('https:') ? httpsGet : httpGet)(site, options, (response) => {
      if (response.statusCode! < 400) resolve(response);
      else reject(new Error(`status ${response.resume().statusCode}`));
    });
    sent.on('error', reject).on('timeout', () => sent.destroy(new Error('no answer')));
  });
}
