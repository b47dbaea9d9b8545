import { opendir } from 'node:fs/promises';
import { get } from 'node:http';
import { relative, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { SiteSettings } from '@covey/config';
import type { ClusterUrls } from './local-cluster.ts';

const MAX_FILES = 2000;
const CLIENTS = 3;
const PAUSE_MS = 40;
const WAVE_MS = 90_000;
/** These go straight to a node, as behind another load balancer, so that peers have work too. */
const DIRECT_SHARE = 0.25;
/** These ask for a page that does not exist, which only the source can say. */
const STRAY_SHARE = 0.03;

interface Page {
  readonly host: string | undefined;
  readonly path: string;
}

async function pagesOf({ source, prefix, hosts }: SiteSettings): Promise<Page[]> {
  if (source.kind !== 'folder') return [];
  const host = hosts[0]?.replace('*', 'www');
  const pages = [{ host, path: prefix }];
  for await (const entry of await opendir(source.root, { recursive: true })) {
    const parts = [...relative(source.root, entry.parentPath).split(sep), entry.name].filter(
      Boolean,
    );
    if (!entry.isFile() || parts.some((part) => part.startsWith('.'))) continue;
    const path = `${prefix.replace(/\/$/, '')}/${parts.map(encodeURIComponent).join('/')}`;
    if (pages.push({ host, path }) === MAX_FILES) break;
  }
  return pages;
}

/** Asks the cluster for its folders' files, a few of them often and most seldom, until it stops. */
export async function sendSampleTraffic(
  sites: readonly SiteSettings[],
  { siteUrl, nodeUrls }: ClusterUrls,
  signal: AbortSignal,
): Promise<void> {
  const pages = (await Promise.all(sites.map((site) => pagesOf(site).catch(() => [])))).flat();
  async function client(): Promise<void> {
    while (!signal.aborted && pages.length > 0) {
      const { host, path } = pages[Math.floor((pages.length + 1) ** Math.random()) - 1]!;
      const stray = Math.random() < STRAY_SHARE ? `-old-${Math.floor(Math.random() * 1000)}` : '';
      const node = nodeUrls[Math.floor(Math.random() * nodeUrls.length)]!;
      const options = { path: path + stray, headers: host ? { host } : {} };
      await new Promise((done) =>
        get(Math.random() < DIRECT_SHARE ? node : siteUrl, options, (response) => response.resume())
          .on('error', done)
          .on('close', () => done(undefined)),
      );
      await sleep(PAUSE_MS * (1.5 + Math.sin((2 * Math.PI * Date.now()) / WAVE_MS)));
    }
  }
  await Promise.all(Array.from({ length: CLIENTS }, client));
}
