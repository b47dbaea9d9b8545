import * as cache from 'next/cache';
import { connection } from 'next/server';
import { read } from '../../cms.js';

async function text() {
  'use cache';
  const { cacheTag = cache.unstable_cacheTag } = { ...cache };
  cacheTag('text computed');
  return read('computed', { cache: 'no-store' });
}

export default async function Cached() {
  await connection();
  return <h1>{await text()}</h1>;
}
