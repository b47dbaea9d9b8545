import { isIP } from 'node:net';
import { fuzz } from '@covey/harness';
import { expect, test } from 'vitest';
import { parseProxyHeader } from './opening/proxy-protocol.ts';
import { BodyDecoder } from './fast/body-decoder.ts';
import { HeadReader } from './fast/head-reader.ts';
import { limits } from './limits.ts';

test("Covey's own parser takes only whole heads within its limit, with no line break in a value", () => {
  const heads = [
    'GET /a?b=c HTTP/1.1\r\nHost: example.com:80\r\nAccept: */*\r\nCookie: a=1; b=2\r\n\r\n',
    'BAN http://a/b HTTP/1.0\r\nhost: [::1]\r\nConnection: close\r\n\r\n',
  ];
  fuzz(heads, (text) => {
    const reader = new HeadReader({ interimSender() {}, openBody() {} });
    const read = reader.read(text);
    if (typeof read === 'string') return;
    expect(reader.end).toBe(text.indexOf('\r\n\r\n') + 4);
    expect(reader.end).toBeLessThanOrEqual(limits.headBytes);
    expect([read.method, read.target, ...read.fields].join()).not.toMatch(/[\r\n\0]/);
  });
});

test('a chunked body is read the same whole and in two pieces', () => {
  function decode(...pieces) {
    const decoder = new BodyDecoder('chunked');
    let [unread, data] = ['', ''];
    for (const piece of pieces) {
      const more = decoder.decode((unread += piece));
      if (more === undefined) return 'malformed';
      data += more;
      unread = unread.slice(decoder.usedBytes);
    }
    return { data, unread, isDone: decoder.isDone, trailers: decoder.trailers };
  }
  fuzz(['3\r\nabc\r\nA;x="y"\r\n0123456789\r\n0\r\nSum: 1\r\n\r\nGET'], (text) => {
    const cut = text.length >> 1;
    expect(decode(text.slice(0, cut), text.slice(cut))).toEqual(decode(text));
  });
});

test('a PROXY header gives an address or none, and ends within its input', () => {
  const binary = '\r\n\r\n\0\r\nQUIT\n\x21';
  const headers = [
    'PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n',
    'PROXY TCP6 2001:db8::1 ::1 1 2\r\n',
    `${binary}\x11\0\x0c${'\x01'.repeat(12)}`,
    `${binary}\x21\0\x24${'\x01'.repeat(36)}`,
  ];
  fuzz(headers, (text) => {
    const header = parseProxyHeader(Buffer.from(text, 'latin1'));
    if (typeof header === 'string') return;
    expect(header.length).toBeLessThanOrEqual(text.length);
    expect(isIP(header.address ?? '::')).toBeGreaterThan(0);
  });
});
