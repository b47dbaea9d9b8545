import type { IncomingMessage } from 'node:http';
import { text } from 'node:stream/consumers';
import { relayTokenOf } from '@covey/cluster';
import { describe, expect, test } from 'vitest';
import { dispatcher as start, serve, until } from './testing/rig.ts';

const GET = 'GET / HTTP/1.1\r\nHost: a\r\n\r\n';
const OWN_STATUS = 'covey; fwd=bypass; node=d1';
const named = (name: string) => serve((_, response) => response.end(`<${name}>`));
const echo = () => serve((request, response) => void request.pipe(response));

describe.each([false, true])('with fastLane %s', (fastLane) => {
  const dispatcher = (nodes, dispatch?) => start(nodes, dispatch, fastLane);

  test('picks a node for each request of one connection', async () => {
    const { open } = await dispatcher([await named('a'), await named('b')]);
    const client = open(GET.repeat(4));
    await until(() => expect(client.text.match(/<.>/g)?.join('')).toBe('<a><b><a><b>'));
  });

  test('least-load passes over a busy node', async () => {
    let held = 0;
    const { url, open } = await dispatcher(
      [await serve(() => held++), await named('b')],
      'least-load',
    );
    open(GET);
    await until(() => expect(held).toBe(1));
    for (let i = 0; i < 3; i++) expect(await (await fetch(url)).text()).toBe('<b>');
  });

  test.each(['//a//b/../%2f?x=//y', '/http:/a\\b{"}?', '/'])(
    'relays %s and its fields unchanged',
    async (target) => {
      let seen: IncomingMessage | undefined;
      const { open } = await dispatcher([
        await serve((request, response) => {
          seen = request;
          response
            .writeHead(200, ['X-aB', '1', 'X-aB', '2', 'Connection', 'hop', 'Hop', '1'])
            .end('.');
        }),
      ]);
      const client = open(
        `GET ${target} HTTP/1.1\r\nHost: Site.Test:80\r\nX-cD: 1\r\nX-cD: 2\r\nConnection: hop\r\nHop: 1\r\n` +
          'TE: trailers\r\nX-Forwarded-For: 192.0.2.1\r\nForwarded: for=192.0.2.1\r\n\r\n',
      );
      await until(() => expect(client.text).toContain('X-aB: 1\r\nX-aB: 2\r\n'));
      expect(client.text).not.toMatch(/hop/i);
      expect(seen!.url).toBe(target);
      expect(seen!.rawHeaders.join(' ')).toBe(
        `Host Site.Test:80 X-cD 1 X-cD 2 covey-relay ${relayTokenOf(undefined)} X-Forwarded-For 127.0.0.1 X-Forwarded-Proto http`,
      );
    },
  );

  test.each([1, 2])(
    'a client that leaves with %i requests open frees their sockets and load',
    async (count) => {
      const held: IncomingMessage[] = [];
      const node = (name: string) =>
        serve((request, response) =>
          request.url === '/' ? held.push(request) : response.end(name),
        );
      const { url, open } = await dispatcher([await node('a'), await node('b')], 'least-load');
      const client = open(GET.repeat(count));
      await until(() => expect(held).toHaveLength(1));
      client.socket.destroy();
      await until(() => expect(held.filter(({ socket }) => !socket.destroyed)).toHaveLength(0));
      const ask = async () => (await fetch(`${url}/name`)).text();
      expect([await ask(), await ask()].sort()).toEqual(['a', 'b']);
    },
  );

  test.each([{}, { 'content-length': 9 }])(
    'a node that dies mid-body aborts the client (%o)',
    async (headers) => {
      let die = () => {};
      const { url } = await dispatcher([
        await serve((_, response) => {
          response.writeHead(200, headers).write('part');
          die = () => void response.destroy();
        }),
      ]);
      const response = await fetch(url);
      die();
      await expect(response.text()).rejects.toThrow();
    },
  );

  test.each(['DELETE', 'OPTIONS', 'POST'])('a chunked %s keeps its body', async (method) => {
    const { open } = await dispatcher([
      await serve(
        (request, response) => void text(request).then((body) => response.end(`<${body}>`)),
      ),
    ]);
    const client = open(
      `${method} / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n`,
    );
    await until(() => expect(client.text).toContain('<hi>'));
  });

  test("keeps node connections alive, and a node's close does not end the client's", async () => {
    const ports: unknown[] = [];
    const { open } = await dispatcher([
      await serve(({ socket }, response) => {
        if (ports.push(socket.remotePort) === 2) response.setHeader('Connection', 'close');
        response.end(`<${ports.length}>`);
      }),
    ]);
    const client = open('');
    for (const turn of [1, 2, 3]) {
      client.socket.write(GET);
      await until(() => expect(client.text).toContain(`<${turn}>`));
    }
    expect(ports[1]).toBe(ports[0]);
    expect(client.text).not.toMatch(/connection: close/i);
  });

  test.each([
    ['GET', undefined, 200],
    ['HEAD', undefined, 200],
    ['POST', undefined, 502],
    ['PUT', 'body', 502],
  ])('%s with body %s to a node that fails gives %i', async (method, body, status) => {
    // Which node a POST reaches first depends on how soon each answers its ping.
    let requests = 0;
    const failingFirst = () =>
      serve(({ socket }, response) => (requests++ === 0 ? socket.destroy() : response.end()));
    const { url } = await dispatcher([await failingFirst(), await failingFirst()]);
    const response = await fetch(url, { method, body });
    expect(response.status).toBe(status);
    expect(response.headers.get('cache-status')).toBe(status === 502 ? OWN_STATUS : null);
  });

  test('a POST that never reached its node goes to another, whole', async () => {
    const dead = await named('a');
    const { url } = await dispatcher([dead, await echo()]);
    dead.close();
    expect(await (await fetch(url, { method: 'POST', body: 'once' })).text()).toBe('once');
  });

  test('its own answers carry Cache-Status', async () => {
    const { url, open } = await dispatcher([]);
    const { status, headers } = await fetch(url);
    expect([status, headers.get('retry-after'), headers.get('cache-status')]).toEqual([
      503,
      '1',
      OWN_STATUS,
    ]);
    const client = open('nonsense\r\n\r\n');
    await until(() => expect(client.text).toMatch(new RegExp(`^HTTP/1.1 400.*${OWN_STATUS}`, 's')));
  });
});
