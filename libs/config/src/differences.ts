import { hash } from 'node:crypto';
import { groups } from './declared/groups.ts';
import { siteGroup } from './declared/site.ts';
import { originIn } from './origin-in.ts';
import { formatSize } from './quantities.ts';
import { fileKeyOf, type Group } from './setting.ts';
import { clusterSettingsSchema, type ClusterSettings, type SiteSettings } from './settings.ts';
import { describeSource } from './source-settings.ts';

const MAX_VALUE_LENGTH = 2000;
const PLACE = ['kind', 'urls', 'root', 'bucket', 'keyPrefix'];
const KEYS = new Map(
  [siteGroup, ...groups].flatMap((group: Group) =>
    Object.entries(group.settings).map(([property, setting]) => [property, fileKeyOf(setting)]),
  ),
);

/** One setting that differs, under its key in the file. A side is missing where it is not set. */
export interface Difference {
  readonly site?: string | undefined;
  readonly setting: string;
  readonly before?: string | undefined;
  readonly after?: string | undefined;
}

export function differencesOf(before: ClusterSettings, after: ClusterSettings): Difference[] {
  const [olds, news] = [before, after].map(
    ({ sites }) => new Map(sites.map((site) => [site.name, site])),
  );
  const ofSites = [...new Set([...olds!.keys(), ...news!.keys()])].flatMap((site) => {
    const [former, next] = [olds!.get(site), news!.get(site)];
    const [old, now] = [former ?? bare(next!), next ?? bare(former!)];
    const found = [...between(flat(old), flat(now)), ...betweenRules(old.rules, now.rules)];
    if (!former || !next) {
      // Of a site that comes or goes, all that is not a default is shown.
      const whole = [
        {
          setting: 'source',
          before: describeSource(old.source),
          after: describeSource(now.source),
        },
      ];
      return [...whole, ...found.filter(({ setting }) => setting !== 'source')].map((each) =>
        former
          ? { site, setting: each.setting, before: each.before }
          : { site, setting: each.setting, after: each.after },
      );
    }
    return found.map((each) => ({ site, ...each }));
  });
  return [...between({ ...before, sites: 0 }, { ...after, sites: 0 }), ...ofSites];
}

/** The same site with nothing set but its name and its source. */
function bare({ name, source }: SiteSettings): SiteSettings {
  const place = Object.entries(source).filter(([key]) => PLACE.includes(key));
  const { otherwise } = source.kind === 'origin' ? { otherwise: undefined } : source;
  const behind = otherwise && { kind: 'origin', urls: otherwise.urls };
  const site = { name, source: { ...Object.fromEntries(place), otherwise: behind } };
  return clusterSettingsSchema.parse({ sites: [site] }).sites[0]!;
}

/** A site's settings side by side, as the file has them. */
function flat({ source, ...site }: SiteSettings): object {
  const origin = originIn(source);
  const parts = {
    kind: 0,
    urls: 0,
    root: 0,
    bucket: 0,
    keyPrefix: 0,
    otherwise: 0,
    php: 0,
    rules: 0,
  };
  // A bucket and the origin behind it each have their own timeouts.
  const behind = source.kind === 's3' ? prefixed(origin ?? {}, parts) : origin;
  return {
    ...site,
    ...behind,
    ...source,
    ...parts,
    phpRoot: origin?.php?.phpRoot,
    source: describeSource(source),
  };
}

const prefixed = (origin: object, parts: object): object =>
  Object.fromEntries(
    Object.entries(origin).flatMap(([name, value]) =>
      name in parts ? [] : [[`otherwise.${name}`, value]],
    ),
  );

function between(before: object, after: object): Difference[] {
  return Object.keys({ ...before, ...after }).flatMap((property) => {
    const [former, next] = [before, after].map(
      (each) => (each as Record<string, unknown>)[property],
    );
    if (textOf(former) === textOf(next)) return [];
    const setting = property.replace(/\w+$/, (name) => KEYS.get(name) ?? name);
    return { setting, before: shown(property, former), after: shown(property, next) };
  });
}

/** The rules that are gone and those that are new, each by its number. */
function betweenRules(before: readonly object[] = [], after: readonly object[] = []): Difference[] {
  const [olds, news] = [before.map(textOf), after.map(textOf)];
  const [oldSet, newSet] = [new Set(olds), new Set(news)];
  const gone = olds.flatMap((text, i) =>
    newSet.has(text) ? [] : { setting: `rule ${i + 1}`, before: cut(text!) },
  );
  const added = news.flatMap((text, i) =>
    oldSet.has(text) ? [] : { setting: `rule ${i + 1}`, after: cut(text!) },
  );
  const isReordered =
    olds.filter((text) => newSet.has(text)).join() !==
    news.filter((text) => oldSet.has(text)).join();
  return [
    ...gone,
    ...added,
    ...(isReordered ? [{ setting: 'rules', after: 'in another order' }] : []),
  ];
}

/** The same text in whatever order the keys of a mapping stand. An empty list is not set. */
function textOf(value: unknown): string | undefined {
  if (Array.isArray(value) && value.length === 0) return undefined;
  return JSON.stringify(value, (_name, part: unknown) =>
    part instanceof Object && !Array.isArray(part)
      ? Object.fromEntries(Object.entries(part).sort(([a], [b]) => (a < b ? -1 : 1)))
      : part,
  );
}

function shown(property: string, value: unknown): string | undefined {
  if (typeof value === 'number' && property.endsWith('Bytes')) return formatSize(value);
  if (typeof value === 'number' && property.endsWith('Ms'))
    return value % 1000 === 0 ? `${value / 1000}s` : `${value}ms`;
  const text = typeof value === 'string' && !/\p{Cc}/u.test(value) ? value : textOf(value);
  return text && cut(text);
}

/** The digest tells apart two texts that differ only in what is cut off. */
const cut = (text: string): string =>
  text.length > MAX_VALUE_LENGTH
    ? `${text.slice(0, MAX_VALUE_LENGTH)}… (${text.length} characters, ${hash('sha1', text).slice(0, 8)})`
    : text;
