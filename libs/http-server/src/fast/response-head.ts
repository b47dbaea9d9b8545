import { STATUS_CODES } from 'node:http';
import type { HttpResponse } from '../exchange.ts';
import { hasNoContent } from '../framing.ts';

const statusLines = new Map<number, string>();
let dateLine = '';
let dateLineSecond = 0;

function statusLineOf(status: number): string {
  let line = statusLines.get(status);
  if (!line)
    statusLines.set(status, (line = `HTTP/1.1 ${status} ${STATUS_CODES[status] ?? 'unknown'}\r\n`));
  return line;
}

function currentDateLine(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== dateLineSecond) {
    dateLineSecond = second;
    dateLine = `Date: ${new Date(second * 1000).toUTCString()}\r\n`;
  }
  return dateLine;
}

export function headOf(response: HttpResponse, sendsBody: boolean, last: boolean): string {
  const { status, length } = response;
  let head = statusLineOf(status) + response.fieldLines + response.extraLines;
  if (!response.dated) head += currentDateLine();
  if (last) head += 'Connection: close\r\n';
  if (length !== undefined && !hasNoContent(status))
    return `${head}Content-Length: ${length}\r\n\r\n`;
  return head + (sendsBody ? 'Transfer-Encoding: chunked\r\n\r\n' : '\r\n');
}
