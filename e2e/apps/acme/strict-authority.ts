import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, request } from 'node:https';
import { text } from 'node:stream/consumers';

const [NONCES_PER_SECOND, NONCE_BURST] = [20, 10];

/**
 * A proxy before Pebble that adds what Let's Encrypt has and Debian's Pebble lacks: a limit on new nonces, and
 * renewal information. `script.refuse(path, payload)` may give a `[status, headers, problem]` in Pebble's place.
 */
export async function startStrictAuthority(scope, pebble, script = {}) {
  const seen = { nonces: 0, orders: [], renewalIds: [] };
  let [tokens, filledAtMs] = [NONCE_BURST, performance.now()];
  function takeNonce() {
    const nowMs = performance.now();
    tokens = Math.min(NONCE_BURST, tokens + ((nowMs - filledAtMs) * NONCES_PER_SECOND) / 1000);
    filledAtMs = nowMs;
    seen.nonces++;
    return tokens >= 1 && tokens--;
  }

  async function answer({ url: path, method, headers }, body) {
    if (path === '/nonce-plz' && !takeNonce()) return [503, { 'retry-after': '1' }, {}];
    if (path.startsWith('/renewal-info/')) {
      const id = path.split('/')[2];
      seen.renewalIds.push(id);
      return [200, { 'retry-after': '21600' }, { suggestedWindow: script.window?.(id) }];
    }
    const encoded = body && JSON.parse(body).payload;
    const payload = encoded ? JSON.parse(Buffer.from(encoded, 'base64url')) : {};
    if (path === '/order-plz') seen.orders.push(payload);
    const refusal = script.refuse?.(path, payload);
    if (refusal) return refusal;

    // Pebble builds its URLs from the Host header, so they lead back here.
    const options = { host: '127.0.0.1', port: pebble.port, path, method, headers, ca: cert };
    const [response] = await once(request(options).end(body), 'response');
    const data = await text(response);
    if (path !== '/dir') return [response.statusCode, response.headers, data];
    return [200, {}, { ...JSON.parse(data), renewalInfo: `https://${headers.host}/renewal-info` }];
  }

  const [cert, key] = [readFileSync(pebble.certFile), readFileSync(pebble.keyFile)];
  const server = createServer({ cert, key }, async (incoming, response) => {
    const [status, headers, data] = await answer(incoming, await text(incoming)).catch((error) => [
      502,
      {},
      { detail: error.message },
    ]);
    response.writeHead(status, headers).end(typeof data === 'string' ? data : JSON.stringify(data));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  scope.onEnd(() => server.close().closeAllConnections());
  const url = `https://127.0.0.1:${server.address().port}/dir`;
  return { seen, flags: pebble.flags.map((flag) => (flag.endsWith('/dir') ? url : flag)) };
}
