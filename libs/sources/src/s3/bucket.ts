import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { collect, sliceBody } from '@covey/bytes';
import type { S3Settings } from '@covey/config';
import { toFieldMap } from '@covey/http-cache';
import { causeOf } from '@covey/telemetry';
import type { SignatureV4 } from '@smithy/signature-v4';
import { Gate } from '../origin/gate.ts';
import { Upstream } from '../origin/upstream.ts';
import {
  SourceFailure,
  UpstreamFailure,
  type SourceRequest,
  type SourceResponse,
} from '../source.ts';

const MAX_ATTEMPTS = 4;
const FIRST_PAUSE_MS = 100;
const RETRIED_STATUSES = [429, 500, 502, 503, 504];
const GOOD_STATUSES = [200, 206, 304, 416];
/** Credentials from a file name no expiry, so only the store can tell that they have been replaced. */
const OUTDATED_CREDENTIALS = ['ExpiredToken', 'TokenRefreshRequired', 'InvalidAccessKeyId'];
const RETRIED_CODES = ['RequestTimeout', ...OUTDATED_CREDENTIALS];
const EMPTY_PAYLOAD = createHash('sha256').digest('hex');
const MAX_ERROR_BYTES = 4096;

/** Signed reads of one bucket. */
export class Bucket {
  private readonly upstream: Upstream;
  private readonly gate: Gate;
  private readonly basePath: string;
  private readonly region: string;
  private signer: Promise<SignatureV4> | undefined;

  constructor(private readonly settings: S3Settings) {
    const { env } = process;
    const { bucket } = settings;
    this.region = settings.s3Region ?? env.AWS_REGION ?? env.AWS_DEFAULT_REGION ?? 'us-east-1';
    const endpoint = settings.s3Endpoint ?? env.AWS_ENDPOINT_URL_S3 ?? env.AWS_ENDPOINT_URL;
    const url = new URL(
      endpoint ??
        `https://s3.${this.region}.amazonaws.com${this.region.startsWith('cn-') ? '.cn' : ''}`,
    );
    // Amazon's certificate does not cover a name with dots, and other stores seldom have names per bucket.
    const pathStyle = settings.s3PathStyle ?? (endpoint !== undefined || bucket.includes('.'));
    if (!pathStyle) url.hostname = `${bucket}.${url.hostname}`;
    this.basePath = `${url.pathname.replace(/\/$/, '')}${pathStyle ? `/${bucket}` : ''}/`;
    this.upstream = new Upstream(url, settings);
    this.gate = new Gate(settings.maxSourceRequests, settings.responseTimeoutMs);
  }

  /** The object, or undefined if there is none. Rejects with the store's reason for any other error. */
  async read(
    method: string,
    key: string,
    { fields, range }: Pick<SourceRequest, 'fields' | 'range'>,
  ): Promise<SourceResponse | undefined> {
    const target = this.basePath + key.split('/').map(encodeStrictly).join('/');
    const { response, code } = await this.withRetries(async () =>
      this.upstream.send({
        method,
        target,
        range,
        fields: [...fields, ...(await this.signingFields(method, target))],
      }),
    );
    const { status } = response;
    if (GOOD_STATUSES.includes(status)) return response;
    if ((status === 404 && code !== 'NoSuchBucket') || code === 'KeyTooLongError') return undefined;
    // Without leave to list the bucket, a missing key looks like a forbidden one.
    if (status === 403 && (code === 'AccessDenied' || method === 'HEAD')) throw new AccessDenied();
    const region = toFieldMap(response.fields).get('x-amz-bucket-region');
    const fix = region !== undefined && region !== this.region ? `; set --s3-region ${region}` : '';
    const message = `the bucket ${this.settings.bucket} answered ${status} ${code}${fix}`;
    throw new SourceFailure(message, status === 429 || status === 503 ? 'unavailable' : 'failed');
  }

  close(): void {
    this.upstream.close();
  }

  /** Exponential back-off with jitter, so that a throttled cluster does not return in step. */
  private async withRetries(
    send: () => Promise<SourceResponse>,
  ): Promise<{ response: SourceResponse; code: string }> {
    for (let attempt = 1; ; attempt++) {
      try {
        const response = await this.gate.through(send);
        const code = await errorCodeOf(response);
        if (OUTDATED_CREDENTIALS.includes(code)) this.signer = undefined;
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

  private async signingFields(method: string, path: string): Promise<string[]> {
    if (this.settings.s3Anonymous) return [];
    const { protocol, hostname, host } = this.upstream.url;
    const signer = await (this.signer ??= import('./signer.ts').then(({ createSigner }) =>
      createSigner(this.region),
    ));
    const headers = { host, 'x-amz-content-sha256': EMPTY_PAYLOAD };
    const signed = await signer
      .sign({ method, protocol, hostname, path, headers })
      .catch((error: unknown) => {
        throw new Error(
          `no AWS credentials (${causeOf(error)}); set them, or use --s3-anonymous for a public bucket`,
        );
      });
    return Object.entries(signed.headers).flat();
  }
}

export class AccessDenied extends Error {}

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
