import { connection } from 'next/server';
import { Suspense } from 'react';
import { read } from '../../cms.js';

async function Slow() {
  await connection();
  return <h1>{await read('slow')}</h1>;
}

export default function Streamed() {
  return (
    <Suspense fallback={<p>waiting</p>}>
      <Slow />
    </Suspense>
  );
}
