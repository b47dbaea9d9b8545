import * as z from 'zod';
import { cachingGroup } from './declared/caching.ts';
import { clusterGroup } from './declared/cluster.ts';
import { errorPagesGroup } from './declared/error-pages.ts';
import { folderGroup, pagesGroup, siteGroup } from './declared/site.ts';
import { originGroup, s3Group, upstreamGroup } from './declared/sources.ts';
import { NO_ADDRESS, originAddress, phpAddress } from './origin-address.ts';
import { objectionToOrigins } from './rules/needed-origins.ts';
import { serverListShape, type ServerList } from './server-lists.ts';
import { shapeOf, type Group, type JsonOf } from './setting.ts';

/** What every member of a cluster must agree on. The directory holds it and pushes it. Plain JSON. */
export interface ClusterSettings extends JsonOf<typeof clusterGroup> {
  readonly sites: readonly SiteSettings[];
}

export interface SiteSettings
  extends JsonOf<typeof siteGroup>, JsonOf<typeof cachingGroup>, JsonOf<typeof errorPagesGroup> {
  readonly source: SourceSettings;
}

export type SourceSettings = FolderSettings | OriginSettings | S3Settings;
export type UpstreamSettings = JsonOf<typeof upstreamGroup>;

/** What a folder and a bucket have alike. */
export interface FilesSettings extends JsonOf<typeof pagesGroup> {
  /** The origin that answers for what is not among the files. */
  readonly otherwise?: OriginSettings | undefined;
}

export interface FolderSettings extends FilesSettings, JsonOf<typeof folderGroup> {
  readonly kind: 'folder';
  /** An absolute path. */
  readonly root: string;
  /** Set where it may hold a PHP application's scripts, though it runs none. */
  readonly hidesScripts?: boolean | undefined;
}

export interface OriginSettings extends ServerList, UpstreamSettings, JsonOf<typeof originGroup> {
  readonly kind: 'origin';
  /** Set if the servers speak FastCGI. */
  readonly php?: PhpSettings | undefined;
}

export interface PhpSettings {
  /** The folder of the scripts. */
  readonly root: string;
  /** The same as PHP sees it, if that differs. */
  readonly phpRoot?: string | undefined;
}

export interface S3Settings extends UpstreamSettings, FilesSettings, JsonOf<typeof s3Group> {
  readonly kind: 's3';
  readonly bucket: string;
  /** Empty, or ending in a slash. */
  readonly keyPrefix: string;
}

const sourceOf = (own: z.ZodRawShape & { kind: z.ZodLiteral }, ...groups: Group[]) =>
  z.object({ ...(Object.assign({}, ...groups.map(shapeOf)) as z.ZodRawShape), ...own });
const originSchema = sourceOf(
  {
    kind: z.literal('origin'),
    ...serverListShape(z.union([originAddress.schema, phpAddress.schema], { error: NO_ADDRESS })),
    php: z
      .object({ root: z.string().min(1), phpRoot: z.string().min(1).optional() })
      .optional()
      .describe(
        'Set if the servers are PHP-FPM: the folder of the scripts, and that as PHP sees it.',
      ),
  },
  upstreamGroup,
  originGroup,
);
const otherwise = originSchema.optional().describe('The origin that answers what the files lack.');
const sourceSchema = z.discriminatedUnion('kind', [
  sourceOf(
    {
      kind: z.literal('folder'),
      root: z.string().min(1),
      otherwise,
      hidesScripts: z.boolean().optional(),
    },
    pagesGroup,
    folderGroup,
  ),
  originSchema,
  sourceOf(
    {
      kind: z.literal('s3'),
      bucket: z.string().regex(/^[\w.-]+$/),
      keyPrefix: z.string().default(''),
      otherwise,
    },
    upstreamGroup,
    pagesGroup,
    s3Group,
  ),
]);
const sitesSchema = z
  .array(
    z.object({
      ...shapeOf(siteGroup),
      ...shapeOf(cachingGroup),
      ...shapeOf(errorPagesGroup),
      source: sourceSchema,
    }),
  )
  .refine(
    (sites) =>
      new Set((sites as unknown as SiteSettings[]).map(({ name }) => name)).size === sites.length,
    { error: 'each site needs its own name' },
  )
  .superRefine((sites, context) =>
    (sites as unknown as SiteSettings[]).forEach((site, index) => {
      const message = objectionToOrigins(site);
      if (message) context.addIssue({ code: 'custom', message, path: [index] });
    }),
  );

export const clusterSettingsSchema = z.object({
  ...shapeOf(clusterGroup),
  sites: sitesSchema,
}) as z.ZodType as z.ZodType<ClusterSettings>;

const changeable = Object.entries(clusterGroup.settings).map(
  ([property, { type }]) => [property, type.schema.optional()] as const,
);
export const settingsChangeSchema = z.strictObject({
  ...Object.fromEntries(changeable),
  sites: sitesSchema.min(1).optional(),
}) as z.ZodType as z.ZodType<Partial<ClusterSettings>>;
