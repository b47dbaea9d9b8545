import { METHODS } from 'node:http';
import { collect } from '@covey/bytes';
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
  'Expect: 100-continue',
  ' folded',
  'A : b',
  ': b',
);
const body = fc.constantFrom(
  ...Array(4).fill('\r\n'),
  'Content-Length: 5\r\n\r\nx\r\n\xffz',
  `Content-Length: 29\r\n\r\nGET /in HTTP/1.1\r\nHost: a\r\n\r\n`,
  'Transfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
  'Transfer-Encoding: Chunked\r\n\r\n2\r\nxy\r\n0B;n=v;q="s"\r\nzz\r\n0\r\n\r\nzz\r\n0\r\nSum: 1\r\n\r\n',
);
const request = fc
  .tuple(
    fc.constantFrom('GET', 'GET', 'HEAD', 'POST', 'PURGE', 'OPTIONS'),
    fc.constantFrom(
      '/',
      '/a/b.c?d=e&f',
      '/%41#x',
      '//a',
      '/{"|}^`\\',
      '/a?b?c#d#e',
      'http://B.test/a?b',
    ),
    fc.constantFrom('1.1', '1.1', '1.1', '1.1', '1.0', '1.0\r\nConnection: keep-alive'),
    fc.array(fc.oneof({ arbitrary: field, weight: 12 }, { arbitrary: oddField, weight: 1 }), {
      maxLength: 5,
    }),
    body,
  )
  .map(([method, target, version, fields, rest]) =>
    [`${method} ${target} HTTP/${version}`, 'Host: Example.com:80', ...fields, rest].join('\r\n'),
  );
const edit = fc.tuple(
  fc.nat(),
  fc.nat(2),
  fc.oneof(
    fc.constantFrom(...'\r\n \t:\0\x7f', ''),
    fc.nat(255).map((code) => String.fromCharCode(code)),
  ),
);

/** Ends whatever head or body an edit has left open. */
const PADDING = '\0'.repeat(10_000);

/** The whole requests that the responder was given. */
async function observe(server, pieces) {
  const seen = (server.seen = []);
  const client = dial(server.listener);
  for (const piece of pieces) {
    client.socket.write(piece, 'latin1');
    await new Promise(setImmediate);
  }
  const stuck = setTimeout(() => client.socket.end(), 1000);
  await client.closed;
  clearTimeout(stuck);
  return seen;
}

const isBeyondNode = ({ method, target }) =>
  !METHODS.includes(method) || /[\x80-\xff]/.test(target);

test("Covey's own parser reads every request it takes, and its body, as Node's parser does", async () => {
  const [fast, general] = [{}, {}];
  let comparedBodies = 0;
  for (const server of [fast, general]) {
    server.listener = await listen(server === fast, async (request) => {
      const { seen } = server;
      const { method, target, host, fields, httpVersion, body } = request;
      const bytes = body && Buffer.from(await collect(body)).toString('latin1');
      const trailers = body?.trailers?.() ?? [];
      seen.push({ method, target, host, fields, httpVersion, bytes, trailers });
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
        const pieces = starts.map((start, i) => (text + PADDING).slice(start, starts[i + 1]));
        const [ours, nodes] = [await observe(fast, pieces), await observe(general, pieces)];
        // Node keeps HTTP/1.0 alive even if it also says close.
        const saysBoth = requests.some((one) => /1\.0\r.*close/is.test(one));
        if (edits.length === 0 && !saysBoth && !ours.some(isBeyondNode))
          expect(ours).toEqual(nodes);
        // Covey's own parser may refuse more than Node, which lets doubled spaces pass, for one.
        const beyond = ours.findIndex(isBeyondNode);
        const compared = beyond < 0 ? ours : ours.slice(0, beyond);
        expect(compared).toEqual(nodes.slice(0, compared.length));
        comparedBodies += compared.filter(({ bytes }) => bytes).length;
      },
    ),
    { seed, numRuns },
  );
  expect(comparedBodies).toBeGreaterThan(numRuns / 10);
});
