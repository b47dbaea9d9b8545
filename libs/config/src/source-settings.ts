import { resolve } from 'node:path';
import { folderGroup, pagesGroup } from './declared/site.ts';
import {
  originGroup,
  otherwiseGroup,
  phpGroup,
  s3Group,
  upstreamGroup,
} from './declared/sources.ts';
import { at, readGroup, type Layer, type Written } from './layers.ts';
import { namesAnOrigin } from './origin-address.ts';
import { readServers, type ServerList } from './server-lists.ts';
import type { Group, Setting } from './setting.ts';
import type { FilesSettings, FolderSettings, OriginSettings, SourceSettings } from './settings.ts';
import { UserError } from './user-error.ts';

const groupsByKind: Record<SourceSettings['kind'], readonly Group[]> = {
  folder: [pagesGroup, folderGroup, otherwiseGroup, phpGroup],
  origin: [upstreamGroup, originGroup],
  s3: [upstreamGroup, pagesGroup, s3Group, otherwiseGroup],
};

/** `own` is the site's entry in the file, where a key for another kind of source is a mistake. */
export function readSource(written: Written, own: Layer, layers: readonly Layer[]): SourceSettings {
  const source = sourceOf(written, layers);
  const phpAt = source.kind !== 'folder' && placeOf(phpGroup.settings.php, layers);
  if (phpAt && written.where === 'SOURCE')
    throw new UserError(`${phpAt}: PHP runs the scripts of a folder; name that as the source`);
  const applying = [
    ...groupsByKind[source.kind],
    ...(source.kind !== 'origin' && source.otherwise ? groupsByKind.origin : []),
  ];
  const foreign = Object.values(groupsByKind)
    .flat()
    .filter((group) => !applying.includes(group));
  for (const setting of foreign.flatMap((group) => Object.values(group.settings))) {
    const where = own.get(setting)?.where;
    if (where)
      throw new UserError(`${where}: this does not apply to ${describeSource(source)}; remove it`);
  }
  return source;
}

function sourceOf({ items, where, baseDir }: Written, layers: readonly Layer[]): SourceSettings {
  const [location = ''] = items;
  if (namesAnOrigin(location) || location.startsWith('{"') || items.length > 1)
    return originOf(
      at(where, () => readServers(items, baseDir)),
      layers,
    );
  const files = filesOf(layers);
  const [, bucket, prefix = ''] = /^s3:\/\/([\w.-]+)(?:\/+(.*))?$/i.exec(location) ?? [];
  if (bucket !== undefined) {
    const keyPrefix = prefix && prefix.replace(/\/*$/, '/');
    return {
      kind: 's3',
      bucket,
      keyPrefix,
      ...files,
      ...readGroup(upstreamGroup, layers),
      // One certificate's authority and name cannot be right for both.
      ...(files.otherwise?.urls.some((url) => /^https:/i.test(url)) && {
        originCa: undefined,
        originServerName: undefined,
      }),
      ...readGroup(s3Group, layers),
    };
  }
  if (location === '' || /^[a-z][a-z\d+.-]*:\/\/|^[\w.-]{2,}:\d+(\/|$)/i.test(location)) {
    throw new UserError(
      `${where}: ${JSON.stringify(location)} is not a source; name a folder like ./site, an origin like http://127.0.0.1:3000 or unix:/run/app.sock, or s3://bucket/prefix`,
    );
  }
  const root = resolve(baseDir, location);
  return withPhp({ kind: 'folder', root, ...files, ...readGroup(folderGroup, layers) }, layers);
}

/** PHP is the origin behind its folder's files. A script counts as missing among those, and so goes to it. */
function withPhp(folder: FolderSettings, layers: readonly Layer[]): FolderSettings {
  const { php: urls, phpRoot } = readGroup(phpGroup, layers);
  if (!urls?.length) {
    if (phpRoot === undefined) return folder;
    throw new UserError(`${placeOf(phpGroup.settings.phpRoot, layers)}: this needs php as well`);
  }
  const origin = originOf({ urls }, layers);
  const rivals = {
    otherwise: folder.otherwise,
    'a fallback': folder.fallback,
    'more-origins': origin.moreOrigins[0],
    origins: origin.origins,
    'strip-prefix': origin.stripPrefix || undefined,
  };
  const [rival] = Object.entries(rivals).find(([, value]) => value !== undefined) ?? [];
  if (rival)
    throw new UserError(
      `${placeOf(phpGroup.settings.php, layers)}: PHP answers for all that the folder lacks, so this cannot go with ${rival}; keep one of the two`,
    );
  return {
    ...folder,
    index: folder.index.includes('index.php') ? folder.index : ['index.php', ...folder.index],
    otherwise: { ...origin, preserveHost: true, php: { root: folder.root, phpRoot } },
  };
}

const placeOf = (setting: Setting, layers: readonly Layer[]): string | undefined =>
  layers.find((layer) => layer.has(setting))?.get(setting)!.where;

function originOf(servers: ServerList, layers: readonly Layer[]): OriginSettings {
  const options = readGroup(originGroup, layers);
  if (options.originKey !== undefined && options.originCert === undefined)
    throw new UserError(
      `${placeOf(originGroup.settings.originKey, layers)}: this needs origin-cert as well`,
    );
  const urls = [...servers.urls, ...options.moreOrigins];
  return { kind: 'origin', ...servers, urls, ...readGroup(upstreamGroup, layers), ...options };
}

/** A missing file is answered by a fallback or by an origin. The one in the higher layer does. */
function filesOf(layers: readonly Layer[]): FilesSettings {
  const { spa, ...pages } = readGroup(pagesGroup, layers);
  const fallback = pages.fallback ?? (spa ? pages.index[0] : undefined);
  const { otherwise: urls } = readGroup(otherwiseGroup, layers);
  if (!urls?.length) return { ...pages, fallback };
  if (fallback !== undefined) {
    const rankOf = (setting: Setting) => layers.findIndex((layer) => layer.has(setting));
    const rival = pagesGroup.settings[pages.fallback === undefined ? 'spa' : 'fallback'];
    const { otherwise } = otherwiseGroup.settings;
    if (rankOf(rival) < rankOf(otherwise)) return { ...pages, fallback };
    if (rankOf(rival) === rankOf(otherwise))
      throw new UserError(
        `${layers[rankOf(otherwise)]!.get(otherwise)!.where}: ${rival.name} also answers for missing files; keep one of the two`,
      );
  }
  return { ...pages, fallback: undefined, otherwise: originOf({ urls }, layers) };
}

export function describeSource(source: SourceSettings): string {
  if (source.kind === 'origin') return source.urls.join(' and ');
  const files =
    source.kind === 'folder' ? source.root : `s3://${source.bucket}/${source.keyPrefix}`;
  if (!source.otherwise) return files;
  return `${files} (${source.otherwise.php ? 'PHP at' : 'otherwise'} ${describeSource(source.otherwise)})`;
}
