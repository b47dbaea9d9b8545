import { joinChunks } from '@covey/bytes';
import type { HttpRequest } from '@covey/http-server';
import {
  isPurgeAll,
  isPurgeMethod,
  isRefresh,
  NotUnderstood,
  purgeAddressOf,
  purgedHostOf,
  readPurge,
  readServicePurge,
  serviceRouteOf,
  targetBelowPurgePath,
  urlOrPrefix,
  type Reading,
  type Site,
  type Sites,
} from '@covey/rules';

const MAX_BODY_BYTES = 512 * 1024;

/** A request that is a purge, if its client may purge. */
export interface Recognised {
  /** A purge method, a GET below `purge-path`, a route of `purge-service`, or a GET with no-cache. */
  readonly form: 'method' | 'path' | 'service' | 'refresh';
  /** Throws `NotUnderstood`. */
  read(): Reading | Promise<Reading>;
}

/** The ordinary URLs that settings have given over to purges. */
export interface PurgeRoutes {
  readonly service: string | undefined;
  readonly sitesWithPath: readonly Site[];
}

/** Every request comes by here, so an ordinary one costs a few comparisons. */
export function recognise(
  request: HttpRequest,
  sites: Sites,
  routes: PurgeRoutes,
): Recognised | undefined {
  const { method } = request;
  if (method === 'GET') return byPath(request, sites, routes) ?? byRefresh(request, sites);
  if (method === 'POST') return byService(request, routes);
  return isPurgeMethod(method) ? byMethod(request, sites) : undefined;
}

function byMethod({ method, target, headers, host: named }: HttpRequest, sites: Sites): Recognised {
  const host = purgedHostOf(named, sites);
  const meant = method === 'PURGE' && isPurgeAll(sites, host, target) ? '/*' : target;
  return { form: 'method', read: () => readPurge({ method, target: meant, headers, host }) };
}

function byPath(request: HttpRequest, sites: Sites, routes: PurgeRoutes): Recognised | undefined {
  for (const site of routes.sitesWithPath) {
    const target = targetBelowPurgePath(site, sites, request);
    if (target !== undefined)
      return { form: 'path', read: () => urlOrPrefix(purgedHostOf(request.host, sites), target) };
  }
  return undefined;
}

function byRefresh({ host, target, headers }: HttpRequest, sites: Sites): Recognised | undefined {
  if (!isRefresh(headers)) return undefined;
  const read = () => ({ urls: [purgeAddressOf(purgedHostOf(host, sites), target)] });
  return { form: 'refresh', read };
}

function byService(request: HttpRequest, { service }: PurgeRoutes): Recognised | undefined {
  const route = service === undefined ? undefined : serviceRouteOf(request.target, service);
  if (route === undefined) return undefined;
  const read = async () => readServicePurge(route, request.headers, await textOf(request));
  return { form: 'service', read };
}

async function textOf({ body }: HttpRequest): Promise<string> {
  const chunks: Uint8Array[] = [];
  let sizeBytes = 0;
  for (let chunk; (chunk = await body?.read());) {
    if ((sizeBytes += chunk.length) > MAX_BODY_BYTES)
      throw new NotUnderstood(`its body is longer than ${MAX_BODY_BYTES} bytes`);
    chunks.push(chunk);
  }
  return new TextDecoder().decode(joinChunks(chunks));
}
