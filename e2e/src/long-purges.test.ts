import { expect, test } from 'vitest';
import { cacheFor, Cluster, flags, Origin, testScope } from './kit.ts';

/** `last` after as many other tags as fit in the 7,680 bytes of one of Proxy Cache Purge's batches. */
function batch(last, write = (tag) => tag) {
  let list = write(last);
  for (let id = 1000; list.length < 7650; id++) list = `${write(`t-${id}`)}|${list}`;
  return list;
}

const PURGES = [
  ['PURGE', { 'X-Purge-Method': 'tags', 'X-Cache-Tags-Pattern': batch('p-7') }],
  ['PURGE', { 'X-Purge-Method': 'tags', 'X-Cache-Tags-Pattern': 'p-7' }],
  ['PURGE', { 'X-Cache-Tags-Pattern': batch('p-7,') }],
  ['PURGE', { 'X-Cache-Tags-Pattern': batch('p-7', (tag) => `\\b${tag}\\b`) }],
  ['BAN', { 'Cache-Tags': batch('p-7') }],
  ['BAN', { 'X-Url': batch('/7$') }],
];

test('a batch of 7,680 bytes purges what it names, and nothing else', async () => {
  const scope = testScope();
  let version = 0;
  const origin = await Origin.start(scope);
  origin.on('*', (request, response) => {
    const tags = { 'X-Cache-Tags': `p-${request.url.slice(1)},home` };
    response.writeHead(200, { ...cacheFor(600), ...tags }).end(`${version}`);
  });
  const cluster = await Cluster.serve(scope, [origin.url, ...flags('--purge-from 127.0.0.1')]);
  const versions = async () => [(await cluster.ask('/7')).text, (await cluster.ask('/70')).text];
  await versions();

  for (const [method, headers] of PURGES) {
    const purge = `purge ${++version}`;
    expect((await cluster.ask('/', { method, headers })).status, purge).toBe(200);
    expect(await versions(), purge).toEqual([`${version}`, '0']);
  }
});
