import { z } from 'zod';
import { cachingGroup } from './declared/caching.ts';
import { clusterGroup } from './declared/cluster.ts';
import { folderGroup, pagesGroup, siteGroup } from './declared/site.ts';
import { originGroup, s3Group, upstreamGroup } from './declared/sources.ts';
import { schemaOf, type JsonOf } from './setting.ts';
import { httpUrl } from './value-types.ts';

/** What every member of a cluster must agree on. The directory holds it and pushes it. Plain JSON. */
export interface ClusterSettings extends JsonOf<typeof clusterGroup> {
  readonly sites: readonly SiteSettings[];
}

export interface SiteSettings extends JsonOf<typeof siteGroup>, JsonOf<typeof cachingGroup> {
  readonly source: SourceSettings;
}

export type SourceSettings = FolderSettings | OriginSettings | S3Settings;
export type UpstreamSettings = JsonOf<typeof upstreamGroup>;

export interface FolderSettings extends JsonOf<typeof pagesGroup>, JsonOf<typeof folderGroup> {
  readonly kind: 'folder';
  /** An absolute path. */
  readonly root: string;
}

export interface OriginSettings extends UpstreamSettings, JsonOf<typeof originGroup> {
  readonly kind: 'origin';
  readonly urls: readonly string[];
}

export interface S3Settings
  extends UpstreamSettings, JsonOf<typeof pagesGroup>, JsonOf<typeof s3Group> {
  readonly kind: 's3';
  readonly bucket: string;
  /** Empty, or ending in a slash. */
  readonly keyPrefix: string;
}

const [pages, upstream] = [schemaOf(pagesGroup), schemaOf(upstreamGroup)];
const sourceSchema = z.union([
  z
    .object({ kind: z.literal('folder'), root: z.string().min(1) })
    .and(pages)
    .and(schemaOf(folderGroup)),
  z
    .object({ kind: z.literal('origin'), urls: z.array(httpUrl.schema).min(1) })
    .and(upstream)
    .and(schemaOf(originGroup)),
  z
    .object({ kind: z.literal('s3'), bucket: z.string().min(1), keyPrefix: z.string() })
    .and(upstream)
    .and(pages)
    .and(schemaOf(s3Group)),
]);
const sitesSchema = z
  .array(
    schemaOf(siteGroup)
      .and(schemaOf(cachingGroup))
      .and(z.object({ source: sourceSchema })),
  )
  .min(1)
  .refine((sites) => new Set(sites.map(({ name }) => name)).size === sites.length, {
    error: 'Each site needs its own name',
  });

export const clusterSettingsSchema: z.ZodType<ClusterSettings> = schemaOf(clusterGroup).and(
  z.object({ sites: sitesSchema }),
);
