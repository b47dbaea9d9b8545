import { discard } from '@covey/bytes';
import type { S3Settings } from '@covey/config';
import { filterFields, toFieldMap } from '@covey/http-cache';
import { chooseFallback, VARY_BY_NAVIGATION, isHidden, namesBelow, pathOf } from '@covey/rules';
import { readOnlyResponse, responseOf, textResponse, withFields } from '../plain-responses.ts';
import type { Source, SourceContext, SourceRequest, SourceResponse } from '../source.ts';
import { AccessDenied, Bucket, Rejected } from './bucket.ts';
import { present } from './present.ts';

/** Without If-Modified-Since: a date could vouch for a fallback in place of an object that is gone. */
const PASSED_FIELDS = /^(?:if-(?:match|none-match|unmodified-since|range)|range)$/;
const MISSING = ['Cache-Control', 'max-age=10'];

type ObjectRequest = Pick<
  SourceRequest,
  'fields' | 'range' | 'heldVersion' | 'demand' | 'whenGone'
>;
const PLAIN: ObjectRequest = { fields: [] };

/** A bucket, as a static web server would present it. No request reaches the bucket itself, so none can list it. */
export class S3Source implements Source {
  private readonly bucket: Bucket;
  private warned = false;

  constructor(
    private readonly settings: S3Settings,
    private readonly context: SourceContext,
  ) {
    this.bucket = new Bucket(settings, context.pool);
  }

  async fetch(request: SourceRequest): Promise<SourceResponse> {
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return readOnlyResponse(request.method);
    const names = namesBelow(request.target, this.context.prefix);
    const toFolder = (): SourceResponse => textResponse(301, ['Location', `${request.target}/`]);
    if (names.length === 0) return toFolder();
    const path = names.join('/');
    const isFolder = names.at(-1) === '';
    const indexes = this.settings.index.map((name) => (isFolder ? path : `${path}/`) + name);
    const found = await this.first('GET', isFolder ? indexes : [path], request);
    if (typeof found === 'object') return found;
    if (!isFolder && (await this.hasAny(indexes))) return toFolder();
    return { ...(await this.substitute(names, request)), denied: found === 'denied' };
  }

  close(): Promise<void> {
    this.bucket.close();
    return Promise.resolve();
  }

  /** The answer for a missing object. */
  private async substitute(names: string[], request: SourceRequest): Promise<SourceResponse> {
    if (this.settings.otherwise) return textResponse(404, MISSING);
    const fallback = chooseFallback(this.settings.fallback, names, toFieldMap(request.fields));
    const response = (await this.app(fallback.file, request)) ?? (await this.notFound());
    // A held copy has its Vary already, with what the cache added to it.
    const confirmsCopy = response.status === 304 && request.heldVersion !== undefined;
    return fallback.varies && !confirmsCopy ? withFields(response, VARY_BY_NAVIGATION) : response;
  }

  private async app(
    path: string | undefined,
    request: SourceRequest,
  ): Promise<SourceResponse | undefined> {
    if (path === undefined) return undefined;
    const app = await this.first('GET', [path], request);
    return typeof app === 'object' ? this.locatedAt(path, app) : undefined;
  }

  private async notFound(): Promise<SourceResponse> {
    const path = this.settings.notFound;
    const page = await this.first('GET', [path], PLAIN);
    if (typeof page !== 'object' || page.status !== 200) return textResponse(404, MISSING);
    const fields = [
      ...filterFields(page.head.fields, (name) => name.startsWith('content-')),
      ...MISSING,
    ];
    return this.locatedAt(path, responseOf(404, fields, page.body, page.length));
  }

  /** Names the object that answers for a missing one, so that a purge of it finds this copy too. */
  private locatedAt(path: string, response: SourceResponse): SourceResponse {
    const head = response.head.without(/^content-location$/);
    return withFields({ ...response, head }, [
      'Content-Location',
      pathOf(path, this.context.prefix),
    ]);
  }

  /** The answer to a HEAD has no body to give the store's reason in, so a refused one is asked again by GET. */
  private async hasAny(paths: readonly string[]): Promise<boolean> {
    const found = await this.first('HEAD', paths, PLAIN).catch((error: unknown) => {
      if (error instanceof Rejected) return this.first('GET', paths, PLAIN);
      throw error;
    });
    if (typeof found === 'object') discard(found.body);
    return typeof found === 'object';
  }

  /** The first of these objects that exists and may be served, or why there is none. */
  private async first(
    method: string,
    paths: readonly string[],
    request: ObjectRequest,
  ): Promise<SourceResponse | 'missing' | 'denied'> {
    let absence: 'missing' | 'denied' = 'missing';
    for (const path of paths.filter((each) => !isHidden(each.split('/')))) {
      try {
        const response = await this.read(method, path, request);
        if (response) return response;
      } catch (error) {
        if (!(error instanceof AccessDenied)) throw error;
        this.warnOfDenial();
        absence = 'denied';
      }
    }
    return absence;
  }

  private async read(
    method: string,
    path: string,
    request: ObjectRequest,
  ): Promise<SourceResponse | undefined> {
    const revalidates =
      request.heldVersion !== undefined && toFieldMap(request.fields).has('if-none-match');
    const verdict = revalidates ? await this.revalidate(path, request) : 'read';
    if (verdict !== 'read') return verdict;
    const fields = revalidates
      ? []
      : filterFields(request.fields, (name) => PASSED_FIELDS.test(name));
    const key = this.settings.keyPrefix + path;
    const { range, demand, whenGone } = request;
    const response = await this.bucket.read(method, key, { fields, range, demand, whenGone });
    return response && present(path, response);
  }

  /**
   * An ETag covers the bytes alone, and the store's 304 leaves out Content-Type and the like, so a
   * conditional GET would never show that they were corrected. A HEAD does.
   */
  private async revalidate(
    path: string,
    request: ObjectRequest,
  ): Promise<SourceResponse | undefined | 'read'> {
    let head: SourceResponse | undefined;
    try {
      const read = { ...PLAIN, demand: request.demand };
      head = await this.bucket.read('HEAD', this.settings.keyPrefix + path, read);
    } catch (error) {
      if (error instanceof AccessDenied || error instanceof Rejected) return 'read';
      throw error;
    }
    if (!head) return undefined;
    const { head: current, body } = present(path, head);
    discard(body);
    const held = toFieldMap(request.fields);
    const isSame =
      current.get('etag') === held.get('if-none-match') &&
      current.get('last-modified') === held.get('if-modified-since');
    return isSame ? responseOf(304, current.fields) : 'read';
  }

  private warnOfDenial(): void {
    if (this.warned) return;
    this.warned = true;
    this.context.log.warn(
      { bucket: this.settings.bucket },
      'the bucket denied access, which is served as 404; without s3:ListBucket that is also how a missing key looks',
    );
  }
}
