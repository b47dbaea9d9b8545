import { z } from 'zod';
import { clusterGroup } from './declared/cluster.ts';
import { folderGroup, siteGroup } from './declared/site.ts';
import { schemaOf, type JsonOf } from './setting.ts';

/** What every member of a cluster must agree on. The directory holds it and pushes it. Plain JSON. */
export interface ClusterSettings extends JsonOf<typeof clusterGroup> {
  readonly sites: readonly SiteSettings[];
}

export interface SiteSettings extends JsonOf<typeof siteGroup> {
  readonly source: SourceSettings;
}

export type SourceSettings = FolderSettings;

export interface FolderSettings extends JsonOf<typeof folderGroup> {
  readonly kind: 'folder';
  /** An absolute path. */
  readonly root: string;
}

const folderSchema = schemaOf(folderGroup).and(
  z.object({ kind: z.literal('folder'), root: z.string().min(1) }),
);
const sitesSchema = z
  .array(schemaOf(siteGroup).and(z.object({ source: folderSchema })))
  .refine((sites) => new Set(sites.map(({ name }) => name)).size === sites.length, {
    error: 'Each site needs its own name',
  });

export const clusterSettingsSchema: z.ZodType<ClusterSettings> = schemaOf(clusterGroup).and(
  z.object({ sites: sitesSchema }),
);
