import { STATUS_CODES } from 'node:http';
import type { Head } from '@covey/http-cache';
import type { HttpResponse } from './exchange.ts';
import { hasNoContent } from './framing.ts';

export const CONTINUE_HEAD = 'HTTP/1.1 100 Continue\r\n\r\n';

const statusLines = new Map<number, string>();
let date = '';
let dateSecond = 0;

function statusLineOf(status: number): string {
  let line = statusLines.get(status);
  if (!line)
    statusLines.set(status, (line = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? 'unknown'}\r\n`));
  return line;
}

export function currentDate(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== dateSecond) [dateSecond, date] = [second, new Date(second * 1000).toUTCString()];
  return date;
}

export function interimHead(status: number, head: Head): string {
  return `${statusLineOf(status)}${head.text}\r\n`;
}

/** `mayChunk` says that a body follows, to a client that can read chunks. */
export function headOf(response: HttpResponse, mayChunk: boolean, last: boolean): string {
  const { status, length, reason } = response;
  const statusLine =
    reason === undefined ? statusLineOf(status) : `HTTP/1.1 ${status} ${reason}\r\n`;
  let head = statusLine + response.head.text + response.extra.text;
  if (!response.dated) head += `Date: ${currentDate()}\r\n`;
  if (last) head += 'Connection: close\r\n';
  if (length !== undefined && !hasNoContent(status))
    return `${head}Content-Length: ${length}\r\n\r\n`;
  return head + (mayChunk ? 'Transfer-Encoding: chunked\r\n\r\n' : '\r\n');
}
