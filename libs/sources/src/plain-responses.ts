import { STATUS_CODES } from 'node:http';
import { ownBytes } from '@covey/bytes';
import type { SourceResponse } from './source.ts';

export function textResponse(status: number, fields: readonly string[] = []): SourceResponse {
  const body = ownBytes(Buffer.from(`${STATUS_CODES[status]}\n`));
  const own = ['Content-Type', 'text/plain; charset=utf-8', 'Content-Length', String(body.length)];
  return { status, fields: [...own, ...fields], body };
}

/** What a source that can only be read says to any other method. */
export function readOnlyResponse(method: string): SourceResponse {
  const allow = ['Allow', 'GET, HEAD, OPTIONS'];
  return method === 'OPTIONS'
    ? { status: 204, fields: allow, body: Buffer.alloc(0) }
    : textResponse(405, allow);
}
