import { createRequire } from 'node:module';
import { join } from 'node:path';

/** What Next.js gives the constructor of a `cacheHandler`. */
export interface HandlerContext {
  readonly dev?: boolean;
  readonly serverDistDir: string;
  readonly maxMemoryCacheSize?: number;
  readonly _requestHeaders?: Record<string, unknown>;
}

/** What it says of an entry that it reads or writes. */
export interface EntryContext {
  readonly kind?: string;
  readonly fetchCache?: boolean;
  readonly tags?: readonly string[];
  readonly softTags?: readonly string[];
  readonly cacheControl?: object;
}

export interface Stored {
  readonly lastModified: number;
  /** Null for a page that `getStaticProps` did not find. */
  readonly value: {
    kind: string;
    headers?: Record<string, unknown>;
    tags?: readonly string[];
    postponed?: string;
  } | null;
  readonly cacheControl?: object | undefined;
}

export interface Handler {
  get(key: string, context: EntryContext): Promise<Stored | null>;
  set(key: string, value: Stored['value'], context: EntryContext): Promise<void>;
  revalidateTag(tags: string | string[]): Promise<void>;
}

const DEFAULT_MEMORY_BYTES = 50 * 1024 * 1024;
const CACHE = 'dist/server/lib/incremental-cache';
const loaded = new Map<string, unknown>();

/** Takes a module from the application's own Next.js, since each version has its own layout of the build. */
function fromNext<Module>({ serverDistDir }: HandlerContext, name: string): Module {
  if (!loaded.has(name)) {
    const require = createRequire(join(serverDistDir, 'x'));
    loaded.set(name, require(`next/${name}`));
  }
  return loaded.get(name) as Module;
}

/** Next.js's own handler. It reads the pages that the build made, and writes only to memory, so that no build finds another's data. */
export function ownHandlerOf(context: HandlerContext): Handler {
  type Module = { default: new (context: object) => Handler };
  const { default: FileSystemCache } = fromNext<Module>(context, `${CACHE}/file-system-cache.js`);
  const maxMemoryCacheSize = context.maxMemoryCacheSize || DEFAULT_MEMORY_BYTES;
  return new FileSystemCache({ ...context, maxMemoryCacheSize, flushToDisk: false });
}

/** Next.js 15 knows the lifetime only of the pages that this process has rendered, and takes another's for stale after a second. */
export function tellLifetime(context: HandlerContext, key: string, cacheControl: object): void {
  type Module = { SharedCacheControls: new () => { set(key: string, value: object): void } };
  try {
    const { SharedCacheControls } = fromNext<Module>(
      context,
      `${CACHE}/shared-cache-controls.external.js`,
    );
    new SharedCacheControls().set(key, cacheControl);
  } catch {
    // A version without this module reads the lifetime from the entry, or renders the page once more.
  }
}

export const majorVersionOf = (context: HandlerContext): number =>
  parseInt(fromNext<{ version: string }>(context, 'package.json').version);
