import { UserError, type ListenerSettings } from '@covey/config';
import type { HttpRequest, HttpResponse } from '@covey/http-server';
import { cacheStatusIn } from './cache-status.ts';
import { LogFile } from './log-file.ts';

/** A disk that cannot keep up loses lines rather than the process its memory. */
const MAX_UNWRITTEN_BYTES = 8 * 1024 * 1024;

type Format = (
  address: string,
  request: HttpRequest,
  response: HttpResponse,
  waitedMs: number,
  traceId: string | undefined,
) => string;

const sizeOf = ({ method }: HttpRequest, { status, length }: HttpResponse): number | undefined =>
  method === 'HEAD' || status === 304 ? 0 : length;

const protocolOf = ({ httpVersion = '1.1' }: HttpRequest): string => `HTTP/${httpVersion}`;

const formats: Record<ListenerSettings['accessLogFormat'], Format> = {
  combined(address, request, response) {
    const { method, target, headers } = request;
    const [, day, month, year, time] = new Date().toUTCString().split(' ');
    const [line, referrer, agent] = [
      `${method} ${target} ${protocolOf(request)}`,
      headers.get('referer'),
      headers.get('user-agent'),
    ].map(quoted);
    const size = sizeOf(request, response) ?? '-';
    return `${address} - - [${day}/${month}/${year}:${time} +0000] ${line} ${response.status} ${size} ${referrer} ${agent}`;
  },
  json: (client, request, response, waitedMs, traceId) =>
    JSON.stringify({
      time: new Date().toISOString(),
      client,
      method: request.method,
      host: request.host,
      target: request.target,
      protocol: protocolOf(request),
      status: response.status,
      size: sizeOf(request, response) ?? '-',
      waitedMs: Math.round(waitedMs * 1000) / 1000,
      cache: cacheStatusIn(response),
      traceId,
      referrer: request.headers.get('referer'),
      userAgent: request.headers.get('user-agent'),
    }),
};

/** Written when a response begins, so a body of unknown length has `-` as its size. */
export class AccessLog {
  private readonly out: LogFile | NodeJS.WriteStream;

  constructor(
    file: string,
    private readonly format: keyof typeof formats,
    onError: (error: unknown) => void,
  ) {
    try {
      this.out = file === '-' ? process.stdout : new LogFile(file, onError);
    } catch (error) {
      throw new UserError(
        `the access log ${file} cannot be opened (${(error as NodeJS.ErrnoException).code}); give --access-log another path`,
      );
    }
  }

  write(...entry: Parameters<Format>): void {
    if (this.out.writableLength <= MAX_UNWRITTEN_BYTES)
      this.out.write(`${formats[this.format](...entry)}\n`);
  }

  /** Follows a rotation at once, which would otherwise be noticed within a second. */
  reopen(): void {
    if (this.out instanceof LogFile) this.out.reopen();
  }

  async close(): Promise<void> {
    if (this.out instanceof LogFile) await this.out.close();
  }
}

function quoted(text = '-'): string {
  return `"${text.replace(/[^ !#-[\]-~]/g, (mark) => `\\x${mark.charCodeAt(0).toString(16).padStart(2, '0')}`)}"`;
}
