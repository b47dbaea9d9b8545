export interface JoinOptions {
  /** The directory's URL, or those of its replicas. By default COVEY_DIRECTORY, else http://127.0.0.1:8081. */
  readonly directory?: string | readonly string[];
  /** By default COVEY_CLUSTER_SECRET. */
  readonly secret?: string;
  /**
   * PEM files, for a cluster with TLS. By default COVEY_CLUSTER_CERT, COVEY_CLUSTER_KEY and
   * COVEY_CLUSTER_CA. The key and the authority may be left in the certificate's file.
   */
  readonly tls?: { readonly certFile: string; readonly keyFile?: string; readonly caFile?: string };
  /** What this process gives to the pool: bytes, or a size like `256MiB`. By default 64MiB. */
  readonly memory?: number | string;
  /** Where it listens for its peers, and where they reach it. By default 127.0.0.1. */
  readonly host?: string;
  /** By default the system picks one. */
  readonly port?: number;
  /** Unique in the cluster. By default the machine's name and a random part. */
  readonly id?: string;
  /** How long to wait for the directory. By default 10 s. */
  readonly timeoutMs?: number;
}

export interface SetOptions<Value> {
  /** From the end of the load. By default the value is kept until it is purged or evicted. */
  readonly lifetimeMs?: number | ((value: Value) => number);
  /** For this long after its lifetime, `get` gives the old value at once and loads a new one in the background. */
  readonly staleWhileRevalidateMs?: number;
  readonly tags?: readonly string[] | ((value: Value) => readonly string[]);
}

export interface GetOptions<Value> extends SetOptions<Value> {
  /** How long `load` may take. By default 30 s. */
  readonly timeoutMs?: number;
}

export interface PurgeOptions {
  readonly keys?: readonly string[];
  readonly prefixes?: readonly string[];
  /** Tags are shared with the cluster's HTTP sites, whose responses are purged too. */
  readonly tags?: readonly string[];
  /** Every key, but nothing of the HTTP sites. */
  readonly all?: boolean;
}

export interface PurgeResult {
  /** Every member has applied the purge, so no `get` that starts from now on sees an old value. */
  readonly complete: boolean;
  readonly pending: readonly string[];
  /** How many copies were removed, on all members together. */
  readonly removed?: number | undefined;
  /** The members, if any, that may have removed more than `removed` includes. */
  readonly uncounted?: readonly string[] | undefined;
  /** Why the purge could not be recorded; send it again. */
  readonly error?: string | undefined;
}

export interface Cache {
  /**
   * The cached value, or else what `load` gives: it runs once for all who ask at the same time, on any
   * member. A value is a Uint8Array or anything that JSON can hold. If `load` throws, nothing is cached
   * and every waiter rejects; those in other processes get an Error with the same message.
   */
  get<Value>(
    key: string,
    load: () => Value | Promise<Value>,
    options?: GetOptions<Value>,
  ): Promise<Value>;
  /** The cached values in the order of their keys, with undefined for each that is missing or stale. */
  getMany<Value>(keys: readonly string[]): Promise<(Value | undefined)[]>;
  /** The same, but `load` is called once with the keys that are missing, and gives their values in that order. */
  getMany<Value>(
    keys: readonly string[],
    load: (missing: string[]) => readonly Value[] | Promise<readonly Value[]>,
    options?: GetOptions<Value>,
  ): Promise<Value[]>;
  /** Replaces the value on every member that answers. A load that is under way cannot bring the old one back. */
  set<Value>(key: string, value: Value, options?: SetOptions<Value>): Promise<void>;
  /** Removes the value from every member that answers, and gives whether there was one. For proof, use `purge`. */
  delete(key: string): Promise<boolean>;
  /** Answers within 3 s. */
  purge(what: PurgeOptions): Promise<PurgeResult>;
  /** Transfers this member's values to the others, and leaves the cluster. */
  close(): Promise<void>;
}

/** Joins a cluster. The members that call this pool their memory with each other. */
export function joinCache(options?: JoinOptions): Promise<Cache>;

/** A storage adapter for Keyv 5 and 6. */
export interface KeyvStore {
  opts: Record<string, unknown>;
  namespace?: string;
  get<Value>(key: string): Promise<Value | undefined>;
  getMany<Value>(keys: string[]): Promise<(Value | undefined)[]>;
  has(key: string): Promise<boolean>;
  hasMany(keys: string[]): Promise<boolean[]>;
  set(key: string, value: unknown, ttlMs?: number): Promise<void>;
  /** `ttl` is in milliseconds. */
  setMany(entries: { key: string; value: unknown; ttl?: number }[]): Promise<boolean[]>;
  delete(key: string): Promise<boolean>;
  deleteMany(keys: string[]): Promise<boolean>;
  /** Purges its namespace, and rejects unless every member has applied that. */
  clear(): Promise<void>;
  on(event: string, listener: (...values: never[]) => void): KeyvStore;
}

/** For `new Keyv({ store })`. Each namespace needs a store of its own, or Keyv's constructor throws. Stores may share one cache. */
export function keyvStore(cache: Cache): KeyvStore;
