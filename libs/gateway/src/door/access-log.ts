import { createWriteStream, openSync } from 'node:fs';
import type { Writable } from 'node:stream';
import { UserError } from '@covey/config';
import type { HttpRequest, HttpResponse } from '@covey/http-server';

/** A disk that cannot keep up loses lines rather than the process its memory. */
const MAX_UNWRITTEN_BYTES = 8 * 1024 * 1024;

/** The Combined format, written when a response begins. A body of unknown length has `-` as its size. */
export class AccessLog {
  private readonly out: Writable;

  constructor(file: string, onError: (error: unknown) => void) {
    try {
      this.out =
        file === '-'
          ? process.stdout
          : createWriteStream('', { fd: openSync(file, 'a') }).on('error', onError);
    } catch (error) {
      throw new UserError(
        `the access log ${file} cannot be opened (${(error as NodeJS.ErrnoException).code}); give --access-log another path`,
      );
    }
  }

  write(
    address: string,
    { method, target, headers }: HttpRequest,
    { status, length }: HttpResponse,
  ): void {
    if (this.out.writableLength > MAX_UNWRITTEN_BYTES) return;
    const [, day, month, year, time] = new Date().toUTCString().split(' ');
    const [request, referrer, agent] = [
      `${method} ${target} HTTP/1.1`,
      headers.get('referer'),
      headers.get('user-agent'),
    ].map(quoted);
    const size = method === 'HEAD' || status === 304 ? 0 : (length ?? '-');
    this.out.write(
      `${address} - - [${day}/${month}/${year}:${time} +0000] ${request} ${status} ${size} ${referrer} ${agent}\n`,
    );
  }

  async close(): Promise<void> {
    if (this.out !== process.stdout) await new Promise((resolve) => this.out.end(resolve));
  }
}

function quoted(text = '-'): string {
  return `"${text.replace(/[^ !#-[\]-~]/g, (mark) => `\\x${mark.charCodeAt(0).toString(16).padStart(2, '0')}`)}"`;
}
