import { once } from 'node:events';
import { collect } from '@covey/bytes';
import { expect, test } from 'vitest';
import { CLOSE, dialHttp2, exchange, get, listen, reply } from './testing/sockets.ts';

const RAW_TARGET = Buffer.from('/s?q=größe').toString('latin1');
const TAGS = `Tags: ${'t'.repeat(8000)}\r\n`;
const CHUNKED = 'Transfer-Encoding: chunked\r\n\r\n';

async function echo({ method, target, body }) {
  return reply(`<${method} ${target} ${body ? Buffer.from(await collect(body)) : ''}>`);
}

/** What follows the method, and the target and body that it stands for. */
const FORMS = [
  ['/a HTTP/1.1\r\nHost: a\r\n\r\n', '/a '],
  [`${RAW_TARGET} HTTP/1.1\r\nHost: a\r\n\r\n`, `${RAW_TARGET} `],
  [`http://site.test${RAW_TARGET} HTTP/1.1\r\nHost: a\r\n\r\n`, `${RAW_TARGET} `],
  ['/old HTTP/1.0\r\nConnection: Keep-Alive\r\nContent-Length: 2\r\n\r\nhi\r\n', '/old hi'],
  [`/large HTTP/1.1\r\nHost: a\r\n${TAGS.repeat(7)}\r\n`, '/large '],
  [`/many HTTP/1.1\r\nHost: a\r\n${'A: b\r\n'.repeat(300)}\r\n`, '/many '],
  ['/empty HTTP/1.1\r\nHost: a\r\nContent-Length: 0\r\n\r\n', '/empty '],
  [
    `/chunks HTTP/1.1\r\nHost: a\r\n${CHUNKED}1\r\nh\r\n1;x\r\ni\r\n0\r\nA: b\r\n\r\n`,
    '/chunks hi',
  ],
  [`/asks HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\n${CHUNKED}0\r\n\r\n`, '/asks '],
  ['/h2c HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n', '/h2c '],
];

test.each([7, 997, Infinity])(
  'any method comes in any form, anywhere in a connection that is cut every %d bytes',
  async (pieceBytes) => {
    const forms = FORMS.filter(([rest]) => rest.length < 100 * pieceBytes);
    const methods = ['BAN', 'GET', 'PURGEKEYS', 'POST', 'VERSION-CONTROL', 'get'];
    const sent = methods.flatMap((method) => forms.map(([rest]) => `${method} ${rest}`)).join('');
    const pieces =
      pieceBytes === Infinity ? [sent] : sent.match(new RegExp(`.{1,${pieceBytes}}`, 'gs'));
    const text = await exchange(await listen(true, echo), ...pieces, get('/', CLOSE));
    expect(text.match(/(?<=<).*?(?=>)/g)).toEqual([
      ...methods.flatMap((method) => forms.map(([, read]) => `${method} ${read}`)),
      'GET / ',
    ]);
  },
);

test.each([
  '1\nx\r\n0\r\n\r\n',
  '1\r\nx\n0\r\n\r\n',
  '1\r\nxy\r\n0\r\n\r\n',
  '0x1\r\nx\r\n0\r\n\r\n',
  '1;a\rb\r\nx\r\n0\r\n\r\n',
  '10000000000000001\r\nx\r\n0\r\n\r\n',
  '0\r\nContent-Length: 5\r\n\r\n',
  '0\r\n',
])('nothing is read after the chunks %j, whether or not they are wanted', async (chunks) => {
  const listener = await listen(true, (request) =>
    request.target === '/read' ? echo(request) : reply(''),
  );
  for (const [target, status] of [
    ['/read', '400'],
    ['/unread', '200'],
  ]) {
    const text = await exchange(
      listener,
      `POST ${target} HTTP/1.1\r\nHost: a\r\n${CHUNKED}${chunks}${get('/')}`,
    );
    expect(text.match(/(?<=HTTP\/1.1 )\d+/g)).toEqual([status]);
  }
});

test.each([true, false])(
  'with --fast-lane=%s, HTTP/2 takes any method, and raw UTF-8 in a target',
  async (fastLane) => {
    const session = await dialHttp2(echo, fastLane);
    const stream = session.request({ ':method': 'VERSION-CONTROL', ':path': RAW_TARGET }).end();
    await once(stream, 'response');
    expect(String(Buffer.concat(await stream.toArray()))).toBe('<VERSION-CONTROL /s?q=größe >');
  },
);
