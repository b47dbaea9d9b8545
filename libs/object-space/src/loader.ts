import type { Body } from '@covey/bytes';
import type { WhenGone } from './environment.ts';

/** All that describes a copy but its bytes. It is never changed once made. */
export interface Content<Meta = unknown> {
  /** Tells apart the copies under one key. A copy replaces the one of the same variant. */
  readonly variant: string;
  /** Two copies of one variant and version have the same bytes. */
  readonly version: string;
  /** How long after its load the copy is of any use, if only to be revalidated. */
  readonly keepMs: number;
  readonly meta: Meta;
  /** The memory that `meta` takes, which nodes of earlier releases charge. */
  readonly metaBytes: number;
  /** A purge of any of these covers the copy. */
  readonly tags?: readonly string[] | undefined;
  /** The settings fingerprint, which stands for the settings that the copy was made under. Peers know it by this name. */
  readonly edition?: number | undefined;
}

/**
 * Whether a load under today's settings could have made a copy. An `unknown` one was made under settings
 * that this member has not seen. Memory takes it from a peer until the next change, but a disk does not.
 */
export type SettingsVerdict = 'current' | 'outdated' | 'unknown';

/** How content is kept in memory and on disk, and sent to peers. */
export interface ContentCodec<Meta = unknown> {
  encode(content: Content<Meta>): string;
  decode(text: string): Content<Meta>;
  /** For content that is not plain JSON as it is. */
  toPeer?(content: Content<Meta>): Content;
  fromPeer?(content: Content): Content<Meta>;
}

export const JSON_CODEC: ContentCodec = {
  encode: (content) => JSON.stringify(content),
  decode: (text) => JSON.parse(text) as Content,
};

export interface Dated<Meta = unknown> {
  readonly content: Content<Meta>;
  /** On this node's clock. Peers exchange ages, so their clocks need not agree. */
  readonly loadedAtMs: number;
  /** When a soft purge made it stale. */
  readonly expiredAtMs: number | undefined;
  /** How many of this node's purges it is known to have outlived. */
  readonly purgeStep: number;
}

export interface Copy<Meta = unknown> extends Dated<Meta> {
  readonly body: Uint8Array;
}

export type Basis = Omit<Dated, 'content'> & { readonly invalidatedInFlight: boolean };

export interface Loaded<Meta = unknown> {
  /**
   * `loaded` was read from the source, and `confirmed` is a held copy that the source vouched for;
   * their bodies are at most a block long. `unshared` is for this one request, and of any length.
   */
  readonly kind: 'loaded' | 'confirmed' | 'unshared';
  readonly content: Content<Meta>;
  readonly body: Body;
  /** A version that the load showed to be out of date, so that its copies go on every node. */
  readonly outdates?: string | undefined;
  /** The copy that this one was made from, and is no newer than. */
  readonly basis?: Basis;
}

/** Who wants a load, for a loader that may have to queue it. */
export interface Demand {
  /** About the request that began the load. A loader that gives up for that fails with `ABANDONED`. */
  readonly whenGone: WhenGone | undefined;
  /** How many other requests have lately asked for the object, anywhere in the cluster, or are waiting for this load. */
  readonly popularity: () => number;
}

/**
 * What the user of an object space supplies. A query is plain JSON: it travels to whichever node
 * reads the source.
 */
export interface Loader<Query = unknown, Meta = unknown> {
  /** By default, JSON. */
  readonly codec?: ContentCodec<Meta>;
  /** Holds a copy's settings fingerprint against the settings of now. By default, every copy is current. */
  judgeFingerprint?(
    key: string,
    fingerprint: number | undefined,
    loadedAtMs?: number,
  ): SettingsVerdict;
  /** Whether a copy could answer the query once the source has vouched for it. By default, any could. */
  isFor?(content: Content<Meta>, query: Query): boolean;
  /** Whoever waited on a fetch takes its answer, however short its lifetime. */
  readonly sharesEveryFetch?: boolean;
  /** Whether a request takes the failure of a fetch that it waited on. If not, it makes its own. */
  sharesFailure?(query: Query, held: readonly Dated<Meta>[], nowMs: number): boolean;
  /** 0 if the copy cannot answer the query. Among those that can, the highest is used. */
  fit(copy: Dated<Meta>, query: Query, nowMs: number): number;
  /**
   * Misses on one key share a load only if they have the same collapsing key. `known` is some copy of the key, which may
   * tell how its variants differ. Undefined means that the load is shared with no one.
   */
  collapsingKeyOf(query: Query, known: Content<Meta> | undefined, key: string): string | undefined;
  /** For how long after `other` began a load with the same collapsing key, a query may wait for that. By default, until it ends. */
  waitLimitMs?(key: string, query: Query, other: Query, known: Content<Meta> | undefined): number;
  /** `held` are the copies of the key that did not fit. */
  load(
    key: string,
    query: Query,
    held: readonly Copy<Meta>[],
    demand: Demand,
  ): Promise<Loaded<Meta>>;
}

/** A failed load, as every waiter on any node gets it. `code` is the loader's own. */
export class LoadError extends Error {
  constructor(
    message: string,
    readonly code = 'failed',
  ) {
    super(message);
  }
}

/** The code of a load whose caller died or left. Whoever waited for it tries again with its own. */
export const ABANDONED = 'abandoned';
/** The code of a load that was refused because the source is overloaded. Whoever waited for it is refused too. */
export const SHED = 'shed';
