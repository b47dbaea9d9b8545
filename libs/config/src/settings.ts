import type { DispatchName } from '@covey/dispatch';
import type { SchemeName } from '@covey/object-space';
import type { PolicyName } from '@covey/replacement';

/** What every member of a cluster must agree on. The directory holds it and pushes it. Plain JSON. */
export interface ClusterSettings {
  readonly scheme: SchemeName;
  readonly policy: PolicyName;
  readonly dispatch: DispatchName;
  /** An object above this size is cached as blocks. */
  readonly blockBytes: number;
  readonly reportIntervalMs: number;
  /** A local count that reaches this is reported at once. */
  readonly burstThreshold: number;
  readonly agingPeriodMs: number;
  /** How many peers an evicted copy is offered to in turn; 0 turns N-chance forwarding off. */
  readonly nChance: number;
  readonly partitions: readonly { readonly prefix: string; readonly node: string }[];
  readonly sites: readonly SiteSettings[];
}

export interface SiteSettings {
  /** Unique, and part of every cache key of the site. */
  readonly name: string;
  /** Lower-case names without a port, or `*.example.com`. Empty means any host. */
  readonly hosts: readonly string[];
  /** Starts and ends with a slash. */
  readonly prefix: string;
  readonly source: SourceSettings;
}

export type SourceSettings = FolderSettings;

export interface FolderSettings {
  readonly kind: 'folder';
  /** An absolute path. */
  readonly root: string;
  readonly index: readonly string[];
  /** The page sent with a 404, relative to the root, if it exists. */
  readonly notFound: string;
  /** The file that answers for a page that does not exist, for a single-page application. */
  readonly fallback?: string | undefined;
  readonly precompressed: boolean;
  /** Whether to listen for file system events. */
  readonly watch: boolean;
  /** How long a copy is served before its file is checked again. */
  readonly revalidateMs: number;
  /** The first rule whose glob matches the file's path decides. */
  readonly cacheControl: readonly { readonly glob: string; readonly value: string }[];
}
