import type { SiteSettings } from '@covey/config';

/** Where a site's content comes from, without the settings that only say how to reach it. */
export interface SourceIdentity {
  /** An origin's servers, which all have the same content. A folder or a bucket counts as one. */
  readonly servers: readonly string[];
  /** The other settings that shape every response. */
  readonly shape: string;
}

export function sourceIdentityOf({ source, prefix, compress }: SiteSettings): SourceIdentity {
  if (source.kind === 'origin') {
    // A path in an origin's URL replaces the site's prefix. Otherwise the origin is asked for the key's own path.
    const hasPath = (url: string) =>
      source.stripPrefix || (!url.startsWith('unix:') && new URL(url).pathname !== '/');
    const { originServerName, originCert, php } = source;
    // Disks keep the fingerprint, so these are in the shape only where they are set.
    const added =
      originCert !== undefined || php ? [originCert, php && prefix, php?.root, php?.phpRoot] : [];
    return {
      servers: source.urls.map((url) => new URL(url).href + (hasPath(url) ? ` at ${prefix}` : '')),
      shape: JSON.stringify([compress, originServerName, ...added]),
    };
  }
  const { index, notFound, fallback, otherwise } = source;
  const place =
    source.kind === 'folder'
      ? [source.root, source.precompressed, source.watch, source.revalidateMs, source.cacheControl]
      : [source.bucket, source.keyPrefix, source.s3Endpoint, Boolean(source.s3Anonymous)];
  const hidden =
    source.kind === 'folder' && (source.hidesScripts ?? otherwise?.php) ? ['scripts'] : [];
  return {
    servers: [JSON.stringify([source.kind, prefix, ...place])],
    shape: JSON.stringify([
      compress,
      index,
      notFound,
      fallback,
      otherwise !== undefined,
      ...hidden,
    ]),
  };
}
