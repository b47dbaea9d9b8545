import * as cache from 'next/cache';
import { connection } from 'next/server';
import { read } from '../../../cms.js';

async function text() {
  'use cache: remote';
  const { cacheTag = cache.unstable_cacheTag } = { ...cache };
  cacheTag('text remote');
  return read('remote', { cache: 'no-store' });
}

export default async function Remote() {
  await connection();
  return <h1>{await text()}</h1>;
}
