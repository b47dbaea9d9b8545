import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { Cluster, testScope, until } from './kit.ts';

test("spans in Zipkin's format have whole microseconds, as Jaeger demands", async () => {
  const scope = testScope();
  const spans = [];
  const collector = createServer(async (request, response) => {
    spans.push(...(await json(request)));
    response.writeHead(202).end();
  });
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  scope.onEnd(() => collector.close().closeAllConnections());
  const cluster = await Cluster.serve(scope, [scope.folder({ 'a.txt': 'hello' }), '--nodes', '1'], {
    env: {
      OTEL_TRACES_EXPORTER: 'zipkin',
      OTEL_EXPORTER_ZIPKIN_ENDPOINT: `http://127.0.0.1:${collector.address().port}/api/v2/spans`,
      OTEL_BSP_SCHEDULE_DELAY: '50',
    },
  });
  const startMs = Date.now();
  for (let i = 0; i < 20; i++) await cluster.ask('/a.txt');
  await until('the spans have come', () => spans.length >= 20);
  for (const { timestamp, duration } of spans) {
    expect([timestamp % 1, duration % 1]).toEqual([0, 0]);
    expect(Math.abs(timestamp / 1000 - startMs)).toBeLessThan(120_000);
  }
});
