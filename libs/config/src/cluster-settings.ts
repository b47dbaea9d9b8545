import { objectionTo, policiesOf } from './choices.ts';
import { cachingGroup } from './declared/caching.ts';
import { clusterGroup } from './declared/cluster.ts';
import { errorPagesGroup, MAX_ALL_PAGES_BYTES } from './declared/error-pages.ts';
import { siteGroup } from './declared/site.ts';
import { siteOf, type Inputs } from './inputs.ts';
import { readGroup } from './layers.ts';
import { formatSize } from './quantities.ts';
import { objectionToOrigins } from './rules/needed-origins.ts';
import type { ClusterSettings, SiteSettings } from './settings.ts';
import { readSource } from './source-settings.ts';
import { UserError } from './user-error.ts';
import { warningsOf } from './warnings.ts';

function checkDistinct(
  site: SiteSettings,
  earlier: SiteSettings,
  where: string,
  mayOverlap: boolean,
): void {
  if (site.name === earlier.name) {
    throw new UserError(`${where}: two sites are named "${site.name}"; give each its own name`);
  }
  const sameHost =
    site.hosts.length + earlier.hosts.length === 0 ||
    site.hosts.some((host) => earlier.hosts.includes(host));
  if (sameHost && site.prefix === earlier.prefix && !mayOverlap) {
    throw new UserError(
      `${where}: sites "${earlier.name}" and "${site.name}" answer the same URLs; give one other hosts or another prefix`,
    );
  }
}

function checkErrorPages(sites: readonly SiteSettings[], where: string): void {
  const pages = JSON.stringify(sites.map(({ errorPages }) => errorPages));
  if (Buffer.byteLength(pages) <= MAX_ALL_PAGES_BYTES) return;
  throw new UserError(
    `${where}: with this site's, the error pages of all sites exceed ${formatSize(MAX_ALL_PAGES_BYTES)}; make them smaller`,
  );
}

export function readClusterSettings(inputs: Inputs, siteList?: 'optional'): ClusterSettings {
  const shared = { ...readGroup(clusterGroup, inputs.layers) };
  if (!inputs.layers.some((layer) => layer.has(clusterGroup.settings.policy)))
    shared.policy = policiesOf(shared.scheme)[0]!;
  const objection = objectionTo(shared.scheme, shared.policy);
  if (objection !== undefined) throw new UserError(objection);
  const sites: SiteSettings[] = [];
  // Sites may overlap through the way a pattern is read, which must not stop the start. The first answers.
  const mayOverlap = inputs.sites.some(({ layer }) => {
    const { hosts, prefix } = siteGroup.settings;
    const address = [...layer].filter(([setting]) => setting === hosts || setting === prefix);
    return warningsOf([new Map(address)]).length > 0;
  });
  for (const { source, layer } of inputs.sites) {
    const layers = [...inputs.overrides, layer, ...inputs.layers];
    const site = {
      ...readGroup(siteGroup, layers),
      ...readGroup(cachingGroup, layers),
      ...readGroup(errorPagesGroup, layers),
      source: readSource(source, layer, layers),
    };
    // An unnamed site is named after what it answers, which stays the same when the list is reordered.
    if (!layer.has(siteGroup.settings.name) && inputs.sites.length > 1) {
      site.name = `site.${site.hosts[0] ?? ''}${site.prefix}`
        .replace(/[^\w.]+/g, '-')
        .replace(/[.-]+$/, '')
        .slice(0, 63);
    }
    const lacking = objectionToOrigins(site);
    if (lacking) throw new UserError(`${source.where}: ${lacking}`);
    for (const earlier of sites) checkDistinct(site, earlier, source.where, mayOverlap);
    sites.push(site);
    if (site.errorPages) checkErrorPages(sites, source.where);
  }
  if (sites.length === 0 && !siteList) {
    throw new UserError(
      'there is nothing to serve; name a folder, an origin or a bucket, or list sites in covey.yaml',
    );
  }
  return { ...shared, sites: withScriptsHidden(sites) };
}

/** A folder beside a PHP site is often a part of it, such as its uploads. */
function withScriptsHidden(sites: readonly SiteSettings[]): readonly SiteSettings[] {
  const hasPhp = sites.some(({ source }) => source.kind === 'folder' && source.otherwise?.php);
  return sites.map((site) =>
    hasPhp && site.source.kind === 'folder' && !site.source.otherwise?.php
      ? { ...site, source: { ...site.source, hidesScripts: true } }
      : site,
  );
}

/** The settings of a cluster that serves `source`, with nothing else set. */
export const defaultClusterSettings = (source: string): ClusterSettings =>
  readClusterSettings({ overrides: [], layers: [], sites: [siteOf(source, process.cwd())] });
