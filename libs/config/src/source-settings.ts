import { resolve } from 'node:path';
import { folderGroup, pagesGroup } from './declared/site.ts';
import { originGroup, s3Group, upstreamGroup } from './declared/sources.ts';
import { at, readGroup, type Layer, type Written } from './layers.ts';
import type { Group } from './setting.ts';
import type { SourceSettings } from './settings.ts';
import { UserError } from './user-error.ts';
import { httpUrl } from './value-types.ts';

const groupsByKind: Record<SourceSettings['kind'], readonly Group[]> = {
  folder: [pagesGroup, folderGroup],
  origin: [upstreamGroup, originGroup],
  s3: [upstreamGroup, pagesGroup, s3Group],
};

/** `own` is the site's entry in the file, where a key for another kind of source is a mistake. */
export function readSource(written: Written, own: Layer, layers: readonly Layer[]): SourceSettings {
  const source = sourceOf(written, layers);
  const foreign = Object.values(groupsByKind)
    .flat()
    .filter((group) => !groupsByKind[source.kind].includes(group));
  for (const setting of foreign.flatMap((group) => Object.values(group.settings))) {
    const where = own.get(setting)?.where;
    if (where)
      throw new UserError(`${where}: this does not apply to ${describeSource(source)}; remove it`);
  }
  return source;
}

function sourceOf({ items, where, baseDir }: Written, layers: readonly Layer[]): SourceSettings {
  const [location = ''] = items;
  if (/^https?:\/\//i.test(location) || items.length > 1) {
    const options = readGroup(originGroup, layers);
    const urls = [
      ...items.map((url) => at(where, () => httpUrl.parse([url], baseDir))),
      ...options.moreOrigins,
    ];
    return { kind: 'origin', urls, ...readGroup(upstreamGroup, layers), ...options };
  }
  const { spa, ...pages } = readGroup(pagesGroup, layers);
  const withFallback = { ...pages, fallback: pages.fallback ?? (spa ? pages.index[0] : undefined) };
  const [, bucket, prefix = ''] = /^s3:\/\/([\w.-]+)(?:\/+(.*))?$/i.exec(location) ?? [];
  if (bucket !== undefined) {
    const keyPrefix = prefix && prefix.replace(/\/*$/, '/');
    return {
      kind: 's3',
      bucket,
      keyPrefix,
      ...withFallback,
      ...readGroup(upstreamGroup, layers),
      ...readGroup(s3Group, layers),
    };
  }
  if (location === '' || /^[a-z][a-z\d+.-]*:\/\/|^[\w.-]{2,}:\d+(\/|$)/i.test(location)) {
    throw new UserError(
      `${where}: ${JSON.stringify(location)} is not a source; name a folder like ./site, an origin like http://127.0.0.1:3000, or s3://bucket/prefix`,
    );
  }
  return {
    kind: 'folder',
    root: resolve(baseDir, location),
    ...withFallback,
    ...readGroup(folderGroup, layers),
  };
}

export function describeSource(source: SourceSettings): string {
  switch (source.kind) {
    case 'folder':
      return source.root;
    case 'origin':
      return source.urls.join(' and ');
    case 's3':
      return `s3://${source.bucket}/${source.keyPrefix}`;
  }
}
