import { chmodSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ask, freePort, Program, until, type ProgramOptions, type Scope } from '@covey/harness';
import { HomeMap } from '@covey/tables';
import { LOAD_CORE, SERVER_CORE } from './benchmark.ts';

export interface Server {
  readonly url: string;
  /** The processes whose CPU time counts, with their children. */
  readonly pids: readonly number[];
}

/** A member's metric. */
export async function metricOf(metricsUrl: string, name: string): Promise<number> {
  const { text } = await ask(metricsUrl, '/metrics');
  const line = text.split('\n').find((each) => each.startsWith(`${name} `));
  return Number(line!.slice(name.length));
}

/** Where a server runs. */
export interface Place extends Pick<ProgramOptions, 'core' | 'on'> {
  readonly address: string;
}

const onCore = (core: number): Place => ({ address: '127.0.0.1', core });

/** Fills in a configuration from `peers/`, and starts the command that reads it. */
async function startPeer(
  scope: Scope,
  template: string,
  values: Record<string, string>,
  command: (file: string, folder: string, port: number) => string[],
  place = onCore(SERVER_CORE),
): Promise<Server & { stop(): Promise<void> }> {
  const folder = scope.folder({}, existsSync('/dev/shm') ? '/dev/shm' : undefined);
  // Started by root, these servers become another user.
  chmodSync(folder, 0o755);
  const port = await freePort();
  const all: Record<string, string> = {
    folder,
    port: String(port),
    cachePath: `${folder}/cache`,
    ...values,
  };
  const text = readFileSync(new URL(`../peers/${template}`, import.meta.url), 'utf8');
  const file = join(folder, template);
  writeFileSync(
    file,
    text.replace(/{{(\w+)}}/g, (_, name: string) => all[name]!),
  );
  const program = new Program(scope, command(file, folder, port), place);
  const url = `http://${place.address}:${port}`;
  await until(`${template} is served`, () => ask(url, '/', { agent: false })).catch(
    (cause: unknown) => {
      throw new Error(program.stderr, { cause });
    },
  );
  return { url, pids: [program.pid], stop: () => program.stop() };
}

const nginx = (file: string, folder: string) => ['nginx', '-e', 'stderr', '-p', folder, '-c', file];

export interface NginxOptions {
  readonly caches: boolean;
  readonly sendfile?: boolean;
  /** A miss beyond this many connections to the origin is refused. */
  readonly maxConnections?: number;
  readonly disk?: { readonly path: string; readonly sizeBytes: number };
  readonly tls?: { readonly port: number; readonly certFile: string; readonly keyFile: string };
}

export function startNginx(
  scope: Scope,
  origin: string,
  { caches, sendfile, tls, disk, maxConnections }: NginxOptions,
): Promise<Server & { stop(): Promise<void> }> {
  const secure = tls && [
    `listen 127.0.0.1:${tls.port} ssl http2; ssl_protocols TLSv1.3;`,
    `ssl_certificate ${tls.certFile}; ssl_certificate_key ${tls.keyFile};`,
  ];
  const values = {
    origin: new URL(origin).host,
    originLimit: maxConnections ? `max_conns=${maxConnections}` : '',
    sendfile: sendfile ? 'on' : 'off',
    cache: caches ? 'bench' : 'off',
    tls: secure?.join(' ') ?? '',
    cacheLimit: disk ? `max_size=${disk.sizeBytes} manager_files=100000 manager_sleep=1ms` : '',
    ...(disk && { cachePath: disk.path }),
  };
  return startPeer(scope, 'nginx.conf', values, nginx);
}

/** Serves any `/N.bin` with one of a hundred bodies, from the load generator's core. */
export function startFastOrigin(
  scope: Scope,
  bodyOf: (index: number) => Uint8Array,
  cacheControl = 'max-age=86400',
  evenTag = '',
): Promise<Server> {
  const files = Array.from({ length: 100 }, (_, index) => [`${index}.bin`, bodyOf(index)] as const);
  const root = scope.folder(Object.fromEntries(files));
  chmodSync(root, 0o755);
  return startPeer(scope, 'origin.conf', { root, cacheControl, evenTag }, nginx, onCore(LOAD_CORE));
}

/** The origin of `site.conf`, on the load generator's core. */
export function startSite(
  scope: Scope,
  files: Record<string, Uint8Array | string>,
): Promise<Server> {
  const root = scope.folder(files);
  chmodSync(root, 0o755);
  return startPeer(scope, 'site.conf', { root }, nginx, onCore(LOAD_CORE));
}

export function startHaproxy(scope: Scope, origin: string): Promise<Server> {
  const values = { origin: new URL(origin).host };
  return startPeer(scope, 'haproxy.cfg', values, (file) => ['haproxy', '-db', '-f', file]);
}

/** With no memory it passes every request on. */
export function startVarnish(
  scope: Scope,
  origin: string,
  memoryBytes: number,
  { maxConnections, place = onCore(SERVER_CORE) }: { maxConnections?: number; place?: Place } = {},
): Promise<Server> {
  // Its working folder holds compiled code, which /dev/shm may refuse to run.
  const work = scope.folder();
  chmodSync(work, 0o755);
  return startPeer(
    scope,
    'varnish.vcl',
    {
      originHost: new URL(origin).hostname,
      originPort: new URL(origin).port,
      passes: String(memoryBytes === 0),
      originLimit: maxConnections ? `.max_connections = ${maxConnections};` : '',
    },
    (file, _folder, port) => [
      ...['varnishd', '-F', '-j', 'none', '-n', join(work, 'state'), '-f', file],
      ...['-a', `${place.address}:${port}`, '-T', 'none'],
      // With the default limit on evictions, a large object that needs more of them is cut short.
      ...['-s', `malloc,${memoryBytes || '1m'}`, '-p', 'nuke_limit=100000'],
      // One pool for its one core, with every thread that it will need started beforehand.
      ...['-p', 'thread_pools=1', '-p', 'thread_pool_min=200'],
    ],
    place,
  );
}

export interface Shard {
  readonly memoryBytes: number;
  readonly place?: Place;
}

/** Several instances, with the client hashing each URL to one, which spares them a load balancer. */
export async function startShardedVarnish(scope: Scope, origin: string, each: readonly Shard[]) {
  const shards = await Promise.all(
    each.map((shard) => startVarnish(scope, origin, shard.memoryBytes, shard)),
  );
  const nodes = each.map(({ memoryBytes }, index) => ({ id: `${index}`, weight: memoryBytes }));
  const map = new HomeMap({ epoch: 1, nodes, partitions: [] });
  return {
    urlFor: (target: string): string => shards[Number(map.homeOf(target))]!.url,
    pids: shards.flatMap(({ pids }) => pids),
  };
}
