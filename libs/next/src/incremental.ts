import { dirname, join } from 'node:path';
import { causeOf } from '@covey/telemetry';
import { currentExchange } from './exchange.ts';
import {
  majorVersionOf,
  ownHandlerOf,
  tellLifetime,
  type EntryContext,
  type Handler,
  type HandlerContext,
  type Stored,
} from './next-internals.ts';
import type { Replica } from './replica.ts';
import { revalidate, stampForRead, stampForWrite } from './request-stamps.ts';
import { runningReplica, startReplica } from './running.ts';
import { withValidData } from './shells.ts';
import { pathTagOf, tagOf } from './tags.ts';

/** Next.js makes a handler for each request. The one for middleware is not told where the build is. */
export function incrementalHandler(given: Partial<HandlerContext>): Handler | undefined {
  const folder = given.serverDistDir
    ? dirname(given.serverDistDir)
    : runningReplica()?.build.folder;
  if (folder === undefined) return undefined;
  const context = { ...given, serverDistDir: join(folder, 'server') };
  const replica = context.dev ? undefined : startReplica(folder);
  return replica ? new PooledHandler(replica, context) : ownHandlerOf(context);
}

const isResponse = (kind: string | undefined): boolean => kind !== 'FETCH' && kind !== 'IMAGE';

/** A page of the App Router lists its tags in a header, and a fetch has them in its context. */
function tagsOf(
  key: string,
  value: Stored['value'],
  { tags = [], softTags = [] }: EntryContext,
): string[] {
  if (!isResponse(value?.kind)) return [...tags, ...softTags, ...(value?.tags ?? [])].map(tagOf);
  const listed = value?.headers?.['x-next-cache-tags'];
  const own = typeof listed === 'string' ? listed.split(',').map(tagOf) : [];
  return [...new Set([pathTagOf(key), ...own])];
}

/** Keeps ISR pages and fetched data in the pool of all replicas. */
class PooledHandler implements Handler {
  constructor(
    private readonly replica: Replica,
    private readonly context: HandlerContext,
  ) {}

  async get(key: string, context: EntryContext): Promise<Stored | null> {
    const fetches = context.kind === 'FETCH' ? currentExchange()?.fetches : undefined;
    if (isResponse(context.kind)) currentExchange()?.pathTags.add(pathTagOf(key));
    const stored = fetches?.get(key) ?? (await this.find(key, context));
    if (stored) fetches?.set(key, stored);
    return stored;
  }

  async set(key: string, value: Stored['value'], context: EntryContext): Promise<void> {
    const stored = { lastModified: Date.now(), value, cacheControl: context.cacheControl };
    const storing = this.store(key, stored, context);
    if (value?.kind !== 'FETCH') return storing;
    currentExchange()?.fetches.set(key, stored);
    // Next.js holds the key's lock until this returns, and a prerender cannot wait for that either.
    storing.catch((error: unknown) =>
      this.replica.log.warn({ cause: causeOf(error) }, 'a fetch was not stored'),
    );
  }

  revalidateTag(tags: string | string[]): Promise<void> {
    return revalidate(this.replica, [tags].flat().map(tagOf));
  }

  private async find(key: string, context: EntryContext): Promise<Stored | null> {
    const { replica } = this;
    const standing = await replica.standing();
    stampForRead(replica, key);
    if (standing === 'bypass') return this.outdated(key, context, undefined);
    const pooled = standing === 'use' ? await replica.read<Stored>(key) : undefined;
    const isBuilt = !pooled && (standing === 'alone' || isResponse(context.kind));
    let stored = isBuilt ? await ownHandlerOf(this.context).get(key, context) : pooled?.value;
    if (!stored) return null;
    const tags = [...(pooled?.tags ?? []), ...tagsOf(key, stored.value, context)];
    const stamp = pooled?.stamp ?? replica.buildStamp;
    const madeAtMs = stored.lastModified;
    const isValid = (some: readonly string[]): boolean =>
      standing === 'alone'
        ? !replica.announcer.hasUnsent(some, madeAtMs)
        : replica.isValid(stamp, some);
    const exchange = currentExchange();
    if (!isValid(tags)) {
      if (exchange && isResponse(context.kind)) exchange.hasOutdatedPage = true;
      return this.outdated(key, context, stored);
    }
    const { value } = stored;
    if (!pooled && value?.postponed && key.includes('[')) {
      const isKept = (some: string[] | undefined): boolean =>
        some ? !exchange?.hasOutdatedPage && isValid(some.map(tagOf)) : !replica.knowsRevalidations;
      stored = {
        ...stored,
        value: { ...value, postponed: withValidData(value.postponed, isKept) },
      };
    }
    if (standing === 'alone') return stored;
    if (stored.cacheControl) tellLifetime(this.context, key, stored.cacheControl);
    this.offerToCovey(stored, [...new Set(tags)]);
    return stored;
  }

  /** Next.js 15 answers 404 for a page of a fixed route that it is not given. Given it as stale, it sends that once and renders anew. */
  private async outdated(key: string, context: EntryContext, stored: Stored | undefined) {
    if (!this.replica.build.isOfFixedRoute(key) || majorVersionOf(this.context) > 15) return null;
    const old = stored ?? (await ownHandlerOf(this.context).get(key, context));
    const exchange = currentExchange();
    if (exchange) exchange.servesOutdated = true;
    return old && { ...old, lastModified: -1 };
  }

  private async store(key: string, stored: Stored, context: EntryContext): Promise<void> {
    const { replica } = this;
    const { value } = stored;
    const tags = tagsOf(key, value, context);
    let stamp = stampForWrite(key);
    const standing = await replica.standing();
    // `res.revalidate()` renders a page anew without naming a tag, and the old page must go everywhere all the same.
    const token = this.context._requestHeaders?.['x-prerender-revalidate'];
    if (isResponse(value?.kind) && replica.build.isRevalidationToken(token)) {
      const wasValid = replica.isValid(stamp, tags);
      await revalidate(replica, [pathTagOf(key)]);
      if (wasValid) stamp = replica.revalidations.now;
    }
    if (standing === 'alone') {
      if (replica.announcer.hasUnsent(tags, currentExchange()?.startedAtMs)) return;
      return ownHandlerOf(this.context).set(key, value, context);
    }
    const isValid = () => standing === 'use' && replica.isValid(stamp, tags);
    if (isValid()) await replica.write(key, { stamp: stamp!, tags, value: stored });
    if (isValid()) this.offerToCovey(stored, tags);
    else if (isResponse(value?.kind)) currentExchange()?.forbidCaching();
  }

  private offerToCovey({ value, lastModified }: Stored, tags: readonly string[]): void {
    const { incarnation, announcer } = this.replica;
    if (incarnation === undefined || !isResponse(value?.kind)) return;
    announcer.onServed(tags);
    currentExchange()?.allowCaching(incarnation, tags, Date.now() - lastModified);
  }
}
