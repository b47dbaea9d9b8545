import { gate } from '@covey/harness';
import { expect, test } from 'vitest';
import { dispatcher, serve } from './testing/rig.ts';

test('six GETs succeed though six pooled connections to the only node are dead', async () => {
  const dead = new Set();
  const allCame = gate();
  const node = await serve(({ socket }, response) => {
    if (dead.has(socket)) return void socket.resetAndDestroy();
    if (dead.size < 6 && dead.add(socket).size === 6) allCame.open();
    void allCame.opened.then(() => response.end('ok'));
  });
  const { url } = await dispatcher([node]);
  const get = async () => (await fetch(url)).text();
  await Promise.all(Array.from({ length: 6 }, get));
  for (let i = 0; i < 6; i++) expect(await get()).toBe('ok');
});
