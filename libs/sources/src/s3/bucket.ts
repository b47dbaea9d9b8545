import { setTimeout as sleep } from 'node:timers/promises';
import { collect, sliceBody } from '@covey/bytes';
import type { S3Settings } from '@covey/config';
import type { ConcurrencyLimit } from '../origin/concurrency-limit.ts';
import type { OriginPool } from '../origin/origin-pool.ts';
import { HttpUpstream, type Upstream } from '../origin/upstream.ts';
import {
  SourceFailure,
  UpstreamFailure,
  type SourceRequest,
  type SourceResponse,
} from '../source.ts';
import { endpointOf, type Endpoint } from './endpoint.ts';
import { Signing } from './signing.ts';

const MAX_ATTEMPTS = 4;
const MAX_REDIRECTS = 3;
const FIRST_PAUSE_MS = 100;
const RETRIED_STATUSES = [429, 500, 502, 503, 504];
const GOOD_STATUSES = [200, 206, 304, 412, 416];
/** Credentials from a file name no expiry, so only the store can tell that they have been replaced. */
const OUTDATED_CREDENTIALS = ['ExpiredToken', 'TokenRefreshRequired', 'InvalidAccessKeyId'];
const RETRIED_CODES = ['RequestTimeout', ...OUTDATED_CREDENTIALS];
/** The store can hold no object of such a name. */
const IMPOSSIBLE_KEY = ['KeyTooLongError', 'XMinioInvalidObjectName', 'XMinioInvalidResourceName'];
const MAX_ERROR_BYTES = 4096;

export type Read = Pick<SourceRequest, 'fields' | 'range' | 'demand' | 'whenGone'>;

/** Signed reads of one bucket. */
export class Bucket {
  private readonly upstream: Upstream;
  private readonly limit: ConcurrencyLimit;
  private readonly endpoint: Endpoint;
  private readonly signing = new Signing();
  /** The server that the last redirect named. */
  private redirected: Upstream | undefined;

  constructor(
    private readonly settings: S3Settings,
    pool: OriginPool,
  ) {
    this.endpoint = endpointOf(settings);
    this.upstream = pool.use({ urls: [this.endpoint.url.href] }, settings)[0]!.servers[0]!.upstream;
    this.limit = pool.limit;
  }

  /** The object, or undefined if there is none. Rejects with the store's reason for any other error. */
  async read(method: string, key: string, read: Read): Promise<SourceResponse | undefined> {
    const { response, code } = await this.follow(method, key, read);
    const { status } = response;
    if (GOOD_STATUSES.includes(status)) return response;
    if ((status === 404 && code !== 'NoSuchBucket') || IMPOSSIBLE_KEY.includes(code))
      return undefined;
    // Without permission to list the bucket, a missing key looks like a forbidden one.
    if (status === 403 && (code === 'AccessDenied' || method === 'HEAD')) throw new AccessDenied();
    const region = response.head.get('x-amz-bucket-region');
    const fix = region && region !== this.endpoint.region ? `; set --s3-region ${region}` : '';
    const message = `the bucket ${this.settings.bucket} answered ${status} ${code}${fix}`;
    if (status < 500 && status !== 429) throw new Rejected(message, 'failed');
    throw new SourceFailure(message, status === 429 || status === 503 ? 'unavailable' : 'failed');
  }

  close(): void {
    this.redirected?.close();
  }

  /** For some hours after a bucket is made, S3 answers 307 with another of its servers. */
  private async follow(
    method: string,
    key: string,
    read: Read,
  ): Promise<{ response: SourceResponse; code: string }> {
    const { basePath, url: base } = this.endpoint;
    let url = new URL(base.origin + basePath + key.split('/').map(encodeStrictly).join('/'));
    let { region } = this.endpoint;
    for (let redirects = 0; ; redirects++) {
      const answer = await this.withRetries(key, read, () => this.send(method, url, region, read));
      if (answer.response.status !== 307) return answer;
      const next = redirectTarget(url, answer.response.head.get('location'));
      if (!next || redirects === MAX_REDIRECTS) {
        const how = next ? `more than ${MAX_REDIRECTS} times` : 'to a URL that cannot be followed';
        throw new SourceFailure(
          `the bucket ${this.settings.bucket} redirects ${how}; check --s3-endpoint and --s3-region`,
          'failed',
        );
      }
      url = next;
      region = answer.response.head.get('x-amz-bucket-region') ?? region;
    }
  }

  private async send(
    method: string,
    url: URL,
    region: string,
    { fields, range }: Read,
  ): Promise<SourceResponse> {
    const signed = this.settings.s3Anonymous
      ? []
      : await this.signing.fieldsFor(method, url, region);
    const target = url.pathname + url.search;
    return this.upstreamAt(url).send({ method, target, range, fields: [...fields, ...signed] });
  }

  private upstreamAt({ origin }: URL): Upstream {
    if (origin === this.upstream.url.origin) return this.upstream;
    if (origin !== this.redirected?.url.origin) {
      this.redirected?.close();
      this.redirected = new HttpUpstream(new URL(origin), this.settings);
    }
    return this.redirected;
  }

  /** Exponential back-off with jitter, so that a throttled cluster does not return in step. */
  private async withRetries(
    key: string,
    { demand, whenGone }: Read,
    send: () => Promise<SourceResponse>,
  ): Promise<{ response: SourceResponse; code: string }> {
    for (let attempt = 1; ; attempt++) {
      try {
        const response = await this.limit.through(send, { target: `/${key}`, demand, whenGone });
        const code = await errorCodeOf(response);
        if (OUTDATED_CREDENTIALS.includes(code)) this.signing.forgetCredentials();
        const passing = RETRIED_STATUSES.includes(response.status) || RETRIED_CODES.includes(code);
        if (attempt === MAX_ATTEMPTS || !passing) return { response, code };
      } catch (error) {
        // A request that was sent and timed out has already taken all the time that it may.
        const passing =
          error instanceof UpstreamFailure && (error.code === 'failed' || !error.sent);
        if (attempt === MAX_ATTEMPTS || !passing) throw error;
      }
      await sleep(FIRST_PAUSE_MS * 2 ** (attempt - 1) * (0.5 + Math.random()));
    }
  }
}

export class AccessDenied extends Error {}

/** The store found fault with the request. Its reason is in the body, which a HEAD does not get. */
export class Rejected extends SourceFailure {}

/** A request carries the session token, so it never goes from TLS to plain HTTP. */
function redirectTarget(from: URL, location: string | undefined): URL | undefined {
  if (location === undefined) return undefined;
  try {
    const url = new URL(location, from);
    url.pathname = url.pathname.split('/').map(decodeURIComponent).map(encodeStrictly).join('/');
    return url.protocol === 'https:' || url.protocol === from.protocol ? url : undefined;
  } catch {
    return undefined;
  }
}

/** Reads an error's body. */
async function errorCodeOf({ status, body }: SourceResponse): Promise<string> {
  if (GOOD_STATUSES.includes(status)) return '';
  const bytes = await collect(sliceBody(body, 0, MAX_ERROR_BYTES)).catch(() => []);
  return /<Code>([\w.]+)<\/Code>/.exec(Buffer.from(bytes).toString())?.[1] ?? '';
}

/** SigV4 leaves only unreserved characters as they are, and the path is signed as it is sent. */
function encodeStrictly(name: string): string {
  return encodeURIComponent(name).replace(
    /[!'()*]/g,
    (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
