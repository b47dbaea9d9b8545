import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pageOf, pathInKey } from './tags.ts';

interface Route {
  readonly regex: string;
  readonly has?: readonly { type: string; key?: string }[];
  readonly missing?: Route['has'];
}

interface RoutesManifest {
  readonly basePath?: string;
  readonly i18n?: { defaultLocale: string; localeDetection?: boolean };
  readonly headers?: Route[];
  readonly redirects?: Route[];
  readonly rewrites?: Route[] | Record<string, Route[]>;
}

interface PrerenderManifest {
  readonly routes?: Record<string, { srcRoute?: string | null } | undefined>;
  readonly dynamicRoutes?: Record<string, { fallback?: unknown } | undefined>;
  readonly preview?: { previewModeId?: string };
}

type Matched = Record<string, { matchers?: { regexp: string }[] } | undefined>;

/** The id that Next.js makes up for each build. One that `generateBuildId` or `deploymentId` fixes may stand for several. */
const RANDOM_ID = /^(?=.*[A-Z])[\w-]{21}$/;

/** A production build, as its manifests describe it. */
export class Build {
  /** The same on all replicas of this build, and on those of no other. */
  readonly id: string;
  readonly builtAtMs: number;
  private readonly routes: RoutesManifest;
  private readonly prerendered: PrerenderManifest;
  private readonly conditional: readonly RegExp[];

  constructor(readonly folder: string) {
    const named = readFileSync(join(folder, 'BUILD_ID'), 'utf8').trim();
    this.id = RANDOM_ID.test(named) ? named : digestOfCode(named, join(folder, 'server'));
    this.builtAtMs = statSync(join(folder, 'BUILD_ID')).mtimeMs;
    this.routes = this.read('routes-manifest.json') ?? {};
    this.prerendered = this.read('prerender-manifest.json') ?? {};
    const { headers = [], redirects = [], rewrites = [] } = this.routes;
    const onEdge = this.read<{ middleware: Matched }>('server/middleware-manifest.json');
    const onNode = this.read<{ functions: Matched }>('server/functions-config-manifest.json');
    const middleware = [
      ...Object.values(onEdge?.middleware ?? {}),
      onNode?.functions['/_middleware'],
    ];
    this.conditional = [
      ...middleware
        .flatMap((each) => (each ? (each.matchers ?? [{ regexp: '' }]) : []))
        .map(({ regexp }) => regexp),
      ...[headers, redirects, Object.values<Route | Route[]>(rewrites).flat()]
        .flat()
        .filter(looksAtClient)
        .map(({ regex }) => regex),
    ].map((source) => new RegExp(source, 'i'));
  }

  /** Whether a header has the secret that `res.revalidate()` sends. Any client can send the header. */
  isRevalidationToken(value: unknown): boolean {
    return value !== undefined && value === this.prerendered.preview?.previewModeId;
  }

  /** Whether a page is of a route that has no other pages than those of the build, as with `dynamicParams = false`. */
  isOfFixedRoute(key: string): boolean {
    const { routes, dynamicRoutes } = this.prerendered;
    return dynamicRoutes?.[routes?.[pathInKey(key)]?.srcRoute ?? '']?.fallback === false;
  }

  /** Whether middleware, or a rule in next.config.js, may answer this URL differently for each client. */
  dependsOnClient(target: string): boolean {
    const { basePath = '', i18n } = this.routes;
    const paths = [target, pageOf(target)].map((each) => each.split('?', 1)[0]!);
    const rest = paths[1]!.slice(basePath.length);
    if (i18n) {
      if (i18n.localeDetection !== false && rest.length <= 1) return true;
      paths.push(`${basePath}/${i18n.defaultLocale}${rest}`);
    }
    const readings = paths.flatMap((path) => [path, decoded(path)]);
    return this.conditional.some((pattern) => readings.some((path) => pattern.test(path)));
  }

  private read<Manifest>(name: string): Manifest | undefined {
    try {
      return JSON.parse(readFileSync(join(this.folder, name), 'utf8')) as Manifest;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error;
      return undefined;
    }
  }
}

/** The host, the query and the RSC header are in Covey's key. */
const looksAtClient = ({ has = [], missing = [] }: Route): boolean =>
  [...has, ...missing].some(
    ({ type, key }) => type === 'cookie' || (type === 'header' && key?.toLowerCase() !== 'rsc'),
  );

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

function digestOfCode(id: string, folder: string): string {
  const digest = createHash('sha256').update(id);
  const files = readdirSync(folder, { recursive: true, withFileTypes: true });
  const code = files.filter((file) => file.isFile() && file.name.endsWith('.js'));
  for (const path of code.map(({ parentPath, name }) => join(parentPath, name)).sort())
    digest.update(readFileSync(path));
  return digest.digest('base64url');
}
