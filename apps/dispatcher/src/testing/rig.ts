import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { connect, type AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { buffer } from 'node:stream/consumers';
import { listenForPeers, sign, SIGNATURE_HEADER, type HeartbeatAnswer } from '@covey/cluster';
import { defaultClusterSettings } from '@covey/config';
import type { DispatchName } from '@covey/dispatch';
import { onTestFinished, vi } from 'vitest';
import { startDispatcher } from '../dispatcher.ts';

export const until = (check: () => unknown) => vi.waitFor(check, { timeout: 10_000, interval: 20 });

export async function serve(listener: RequestListener) {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => server.close().closeAllConnections();
  onTestFinished(close);
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, close };
}

/** A dispatcher, and a scripted directory that lists these nodes as up. */
export async function dispatcher(
  nodes: { url: string; beforePong?: () => Promise<void> }[],
  dispatch: DispatchName = 'round-robin',
  fastLane = false,
) {
  const peerPorts = await Promise.all(
    nodes.map(async ({ beforePong }, i) => {
      const server = await listenForPeers({
        host: '127.0.0.1',
        port: 0,
        self: { id: `n${i}`, secret: undefined },
        log: { debug() {}, info() {}, warn() {}, error() {} },
        async serve(_, { type }) {
          if (type !== 'ping') return { type: 'absent' };
          await beforePong?.();
          return { type: 'load' };
        },
      });
      onTestFinished(() => server.close());
      return server.port;
    }),
  );
  const view = {
    settings: { ...defaultClusterSettings(tmpdir()), dispatch },
    homeMap: { epoch: 1, nodes: [], partitions: [] },
    holders: [],
    services: [],
    dispatchers: [],
    nodes: nodes.map(({ url }, i) => ({
      id: `n${i}`,
      url,
      incarnation: url,
      peerHost: '127.0.0.1',
      peerPort: peerPorts[i]!,
      memoryBytes: 1,
      state: 'up' as const,
    })),
  };
  const directory = await serve((request, response) => {
    void buffer(request).then(
      (body) => {
        const { revision, intent } = JSON.parse(body.toString()) as {
          revision?: string;
          intent: string;
        };
        const answer: HeartbeatAnswer = {
          ticket: 't',
          accepted: true,
          news: { revision: '1', view },
        };
        const text = JSON.stringify(answer);
        response.setHeader(
          SIGNATURE_HEADER,
          sign(undefined, 'answer', String(request.headers[SIGNATURE_HEADER]), text),
        );
        setTimeout(() => response.end(text), revision && intent === 'stay' ? 500 : 0);
      },
      () => undefined,
    );
  });
  // A traced request is relayed with one more field.
  vi.stubEnv('OTEL_TRACES_SAMPLER', 'always_off');
  onTestFinished(() => void vi.unstubAllEnvs());
  const app = await startDispatcher({
    id: 'd1',
    host: '127.0.0.1',
    advertiseHost: '127.0.0.1',
    port: 0,
    peerHost: '127.0.0.1',
    advertisePeerHost: '127.0.0.1',
    peerPort: 0,
    metricsPort: 0,
    directories: [directory.url],
    clusterSecret: undefined,
    logLevel: 'silent',
    fastLane,
    frontMemoryBytes: 0,
    purgeFrom: [],
    tlsCert: [],
    trustedProxies: [],
    proxyProtocolFrom: [],
  });
  onTestFinished(() => app.close());
  function open(bytes: string) {
    const socket = connect(Number(new URL(app.url).port), '127.0.0.1');
    const client = { socket, text: '' };
    socket
      .on('data', (chunk) => (client.text += chunk.toString('latin1')))
      .on('error', () => undefined);
    socket.write(bytes, 'latin1');
    onTestFinished(() => void socket.destroy());
    return client;
  }
  return { url: app.url, open };
}
