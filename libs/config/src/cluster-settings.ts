import { resolve } from 'node:path';
import { clusterGroup } from './declared/cluster.ts';
import { folderGroup, siteGroup } from './declared/site.ts';
import { siteOf, type Inputs } from './inputs.ts';
import { readGroup, type Layer, type Written } from './layers.ts';
import type { ClusterSettings, SiteSettings, SourceSettings } from './settings.ts';
import { UserError } from './user-error.ts';

function readSource({ items, where, baseDir }: Written, layers: readonly Layer[]): SourceSettings {
  const [location = ''] = items;
  if (location === '' || /^[a-z][a-z\d+.-]*:\/\//i.test(location)) {
    throw new UserError(
      `${where}: ${JSON.stringify(location)} is not a folder; name one, like ./site`,
    );
  }
  const { spa, ...options } = readGroup(folderGroup, layers);
  const fallback = options.fallback ?? (spa ? options.index[0] : undefined);
  return { kind: 'folder', root: resolve(baseDir, location), ...options, fallback };
}

function checkDistinct(site: SiteSettings, earlier: SiteSettings, where: string): void {
  if (site.name === earlier.name) {
    throw new UserError(`${where}: two sites are named "${site.name}"; give each its own name`);
  }
  const sameHost =
    site.hosts.length + earlier.hosts.length === 0 ||
    site.hosts.some((host) => earlier.hosts.includes(host));
  if (sameHost && site.prefix === earlier.prefix) {
    throw new UserError(
      `${where}: sites "${earlier.name}" and "${site.name}" answer the same URLs; give one other hosts or another prefix`,
    );
  }
}

export function readClusterSettings(inputs: Inputs): ClusterSettings {
  const shared = readGroup(clusterGroup, inputs.layers);
  const sites: SiteSettings[] = [];
  for (const { source, layer } of inputs.sites) {
    const layers = [...inputs.overrides, layer, ...inputs.layers];
    const site = { ...readGroup(siteGroup, layers), source: readSource(source, layers) };
    for (const earlier of sites) checkDistinct(site, earlier, source.where);
    sites.push(site);
  }
  if (sites.length === 0) {
    throw new UserError('there is nothing to serve; name a folder, or list sites in covey.yaml');
  }
  return { ...shared, sites };
}

/** The settings of a cluster that serves `folder`, with nothing else set. */
export const defaultClusterSettings = (folder: string): ClusterSettings =>
  readClusterSettings({ overrides: [], layers: [], sites: [siteOf(folder, process.cwd())] });
