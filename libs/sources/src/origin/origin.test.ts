import dns from 'node:dns';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { collect } from '@covey/bytes';
import { defaultClusterSettings } from '@covey/config';
import { expect, onTestFinished, test, vi } from 'vitest';
import { OriginPool } from './origin-pool.ts';
import { OriginSource } from './origin-source.ts';

/** A source for a name whose addresses the test sets. Servers listen on 127.0.0.1 and 127.0.0.2. */
async function sourceAt(addresses) {
  let port = 0;
  for (const address of ['127.0.0.1', '127.0.0.2']) {
    const server = createServer((request, response) =>
      response.end(`${address} ${request.headers.host.split(':')[0]}`),
    );
    await once(server.listen(port, address), 'listening');
    port = server.address().port;
    onTestFinished(() => server.close().closeAllConnections());
  }
  const lookup = vi.spyOn(dns, 'lookup').mockImplementation((_name, _options, done) =>
    done(
      addresses.length === 0 ? new Error('ENOTFOUND') : null,
      addresses.map((address) => ({ address, family: 4 })),
    ),
  );
  const log = { info() {}, warn() {} };
  const pool = new OriginPool(log);
  onTestFinished(() => (lookup.mockRestore(), pool.close()));
  const { source: settings } = defaultClusterSettings(`http://app.test:${port}`).sites[0];
  const source = new OriginSource(settings, { prefix: '/', pool, log });
  /** Has the name looked up again, and counts who answers. */
  async function sharesOf(count) {
    await new Promise(setImmediate);
    pool.followNames();
    await new Promise(setImmediate);
    const shares = {};
    for (let i = 0; i < count; i++) {
      const { body } = await source.fetch({ method: 'GET', target: '/', fields: [] });
      const text = Buffer.from(await collect(body)).toString();
      shares[text] = (shares[text] ?? 0) + 1;
    }
    return shares;
  }
  return { source, sharesOf };
}

test('every address of a name is a server, and the counts outlast a change of them', async () => {
  const addresses = ['127.0.0.1', '127.0.0.2'];
  const { source, sharesOf } = await sourceAt(addresses);
  expect(await sharesOf(40)).toEqual({ '127.0.0.1 app.test': 20, '127.0.0.2 app.test': 20 });
  expect(source.readOrigins()).toMatchObject([{ addresses: 2, requests: 40 }]);
  addresses.length = 0;
  expect(await sharesOf(4)).toEqual({ '127.0.0.1 app.test': 2, '127.0.0.2 app.test': 2 });
  addresses.push('127.0.0.2');
  expect(await sharesOf(4)).toEqual({ '127.0.0.2 app.test': 4 });
  expect(source.readOrigins()).toMatchObject([{ requests: 48 }]);
});

test('an address where nothing listens fails no request, and is named', async () => {
  const { source, sharesOf } = await sourceAt(['127.0.0.2', '127.0.0.3']);
  expect(await sharesOf(10)).toEqual({ '127.0.0.2 app.test': 10 });
  expect(source.readOrigins()[0].lastError).toMatch(/^127\.0\.0\.3: /);
});

test('one address in each family is one server', async () => {
  const { source, sharesOf } = await sourceAt(['::1', '127.0.0.1']);
  expect(await sharesOf(4)).toEqual({ '127.0.0.1 app.test': 4 });
  expect(source.readOrigins()).toMatchObject([{ failures: 0 }]);
});
