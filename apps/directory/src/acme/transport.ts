import { once } from 'node:events';
import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { causeOf } from '@covey/telemetry';

const TIMEOUT_MS = 30_000;
/** A busy authority is asked this many times. The wait doubles each time, unless it names one. */
const [MAX_TRIES, FIRST_WAIT_MS] = [5, 1000];
/** A longer wait ends the work, which is begun anew when the wait is over. */
const LONGEST_WAIT_MS = 30_000;

export interface Answer {
  readonly status: number;
  readonly headers: IncomingMessage['headers'];
  readonly data: string;
}

/** The requests of one piece of work to an ACME authority, which are made one at a time. */
export class Transport {
  /** The time that the last answer's Retry-After names, or 0. */
  retryAtMs = 0;
  /** The same, for the last answer that was a refusal. Nothing is to be ordered before then. */
  notBeforeMs = 0;
  private nonce: string | undefined;

  constructor(
    private readonly ca: string | undefined,
    private readonly signal: AbortSignal,
  ) {}

  /** The nonce that came with the answer to the last POST (RFC 8555 6.5), which is good for one request. */
  takeNonce(): string | undefined {
    const { nonce } = this;
    this.nonce = undefined;
    return nonce;
  }

  async send(
    url: string,
    method = 'GET',
    headers: Record<string, string> = { 'User-Agent': 'covey' },
    body?: string,
  ): Promise<Answer> {
    for (let tries = 1; ; tries++) {
      const answer = await this.sendOnce(url, method, headers, body);
      const { status } = answer;
      if (method === 'POST') this.nonce = answer.headers['replay-nonce'] as string | undefined;
      this.retryAtMs = timeOf(answer.headers['retry-after']);
      const waitMs = this.retryAtMs
        ? this.retryAtMs - Date.now()
        : FIRST_WAIT_MS * 2 ** (tries - 1);
      // A 429 that names no time is a limit that lasts for hours.
      const isBusy = status === 503 || (status === 429 && this.retryAtMs > 0);
      if (!isBusy || tries === MAX_TRIES || waitMs > LONGEST_WAIT_MS) {
        if (status >= 400) this.notBeforeMs = this.retryAtMs;
        return answer;
      }
      await sleep(Math.max(0, waitMs), undefined, { signal: this.signal });
    }
  }

  private async sendOnce(
    url: string,
    method: string,
    headers: Record<string, string>,
    body: string | undefined,
  ): Promise<Answer> {
    const sent = (url.startsWith('https:') ? httpsRequest : httpRequest)(url, {
      method,
      headers,
      signal: AbortSignal.any([this.signal, AbortSignal.timeout(TIMEOUT_MS)]),
      agent: false,
      ca: this.ca,
    });
    sent.on('error', () => undefined).end(body);
    const [response] = (await once(sent, 'response').catch((error: unknown) => {
      throw new Error(`${new URL(url).origin} cannot be reached (${causeOf(error)})`);
    })) as [IncomingMessage];
    const { statusCode: status = 0 } = response;
    return { status, headers: response.headers, data: await text(response) };
  }
}

/** Retry-After is a number of seconds or a date. */
const timeOf = (retryAfter = ''): number =>
  (/^\d+$/.test(retryAfter) ? Date.now() + 1000 * Number(retryAfter) : Date.parse(retryAfter)) || 0;
