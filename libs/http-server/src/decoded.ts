import { createBrotliDecompress, createUnzip } from 'node:zlib';
import { discard, isStream, toStream, type Body } from '@covey/bytes';
import type { Head } from '@covey/http-cache';
import { through } from './through.ts';

/** The Content-Encoding in lower case, or undefined if the body is not encoded. */
export function codingIn(head: Head): string | undefined {
  const coding = head.get('content-encoding')?.toLowerCase();
  return coding && coding !== 'identity' ? coding : undefined;
}

export function decoded(body: Body, coding: string | undefined): Body {
  if (coding === undefined || (!isStream(body) && body.length === 0)) return body;
  if (coding === 'br') return through(toStream(body), createBrotliDecompress());
  if (/^(?:(?:x-)?gzip|deflate)$/.test(coding)) return through(toStream(body), createUnzip());
  discard(body);
  throw new Error(`the content coding ${coding} was not asked for, and cannot be read`);
}
