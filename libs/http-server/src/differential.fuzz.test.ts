import { fuzzRuns } from '@covey/harness';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CLOSE, dial, get, listen, reply } from './testing/sockets.ts';

const { seed, numRuns } = fuzzRuns(500);
const field = fc.constantFrom(
  'Accept: */*',
  'accept: text/html ',
  'Cookie: a=1',
  'Cookie:b=2',
  'Empty:',
  'X:\t caf\xe9\xa0 \t',
  'Range: bytes=0-1',
  'Connection: keep-alive',
  'User-Agent: Mozilla/5.0 (X11; Linux)',
  'If-None-Match: "a"',
  'TE: trailers',
);
const oddField = fc.constantFrom(
  'Host: other',
  'Content-Length: 0',
  'Content-Length: 3',
  'Transfer-Encoding: chunked',
  'Connection: close',
  'Connection: Close',
  'Connection: x, close',
  'Proxy-Connection: close',
  'Expect: 100-continue',
  ' folded',
  'A : b',
  ': b',
);
const request = fc
  .tuple(
    fc.constantFrom('GET', 'GET', 'GET', 'HEAD'),
    fc.constantFrom('/', '/a/b.c?d=e&f', '/%41#x', '//a', '/{"|}^`\\', '/a?b?c#d#e'),
    fc.array(fc.oneof({ arbitrary: field, weight: 12 }, { arbitrary: oddField, weight: 1 }), {
      maxLength: 5,
    }),
  )
  .map(([method, target, fields]) =>
    [`${method} ${target} HTTP/1.1`, 'Host: Example.com:80', ...fields, '', ''].join('\r\n'),
  );
const edit = fc.tuple(
  fc.nat(),
  fc.nat(2),
  fc.oneof(
    fc.constantFrom(...'\r\n \t:\0\x7f', ''),
    fc.nat(255).map((code) => String.fromCharCode(code)),
  ),
);

/** The requests that the responder was given, and how many of them the client saw answered. */
async function observe(lane, pieces) {
  lane.seen = [];
  const client = dial(lane.listener);
  for (const piece of pieces) {
    client.socket.write(piece, 'latin1');
    await new Promise(setImmediate);
  }
  client.socket.end();
  const answered = (await client.closed).split('HTTP/1.1 200 ').length - 1;
  return { seen: lane.seen, answered };
}

test("the fast lane reads every request it takes exactly as Node's parser does", async () => {
  const [fast, general] = [{}, {}];
  let takenByFastLane = 0;
  let offered = 0;
  for (const lane of [fast, general]) {
    lane.listener = await listen(lane === fast, ({ method, target, host, fields }) => {
      if (new Error().stack.includes('FastConnection')) takenByFastLane++;
      if (lane === fast) offered++;
      lane.seen.push({ method, target, host, fields });
      return reply('');
    });
  }
  await fc.assert(
    fc.asyncProperty(
      fc.array(request, { minLength: 1, maxLength: 3 }),
      fc.array(edit, { maxLength: 2 }),
      fc.array(fc.nat(), { maxLength: 3 }),
      async (requests, edits, cuts) => {
        let text = requests.join('');
        for (const [at, removed, added] of edits)
          text = text.slice(0, at % text.length) + added + text.slice((at % text.length) + removed);
        text += get('/last', CLOSE);
        const starts = [0, ...cuts.map((cut) => cut % text.length)].sort((a, b) => a - b);
        const pieces = starts.map((start, i) => text.slice(start, starts[i + 1]));
        expect(await observe(fast, pieces)).toEqual(await observe(general, pieces));
      },
    ),
    { seed, numRuns },
  );
  expect(takenByFastLane).toBeGreaterThan(Math.max(numRuns, offered) / 2);
  expect(takenByFastLane).toBeLessThan(offered);
});
