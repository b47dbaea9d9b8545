// Kept out of the index, so that what only logs does not load Express and the OpenTelemetry SDK.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import express, { type Express } from 'express';
import { createLog, type Log, type LogLevel } from './log.ts';
import { toPrometheus, type Readings } from './metrics.ts';
import { SdkTracer } from './sdk-tracer.ts';

export interface Vitals {
  read(): Readings;
  /** Why the app should get no traffic, if it should not. */
  unready(): string | undefined;
}

/** What one app tells of itself: its log, its spans, its metrics and its health. */
export class Telemetry {
  readonly log: Log;
  readonly tracer: SdkTracer;
  /** The app's own routes, if it has any, follow those for health and metrics. */
  readonly routes: Express = express().disable('x-powered-by').disable('etag');
  private readonly server = createServer(this.routes);
  private vitals: Vitals = { read: () => ({}), unready: () => 'starting' };

  constructor(app: string, id: string, level: LogLevel) {
    this.log = createLog(id, level);
    this.tracer = new SdkTracer(`covey-${app}`, id, this.log);
    this.routes
      .get('/healthz', (_request, response) => void response.type('text').send('ok\n'))
      .get('/readyz', (_request, response) => {
        const reason = this.vitals.unready();
        response
          .status(reason ? 503 : 200)
          .type('text')
          .send(`${reason ?? 'ok'}\n`);
      })
      .get('/metrics', (_request, response) => {
        response.type('text/plain; version=0.0.4').send(toPrometheus(this.read()));
      });
  }

  watch(vitals: Vitals): void {
    this.vitals = vitals;
  }

  /** Gives the port. `exclusive` keeps the workers of one dispatcher from sharing it. */
  async listen(host: string, port: number): Promise<number> {
    await once(this.server.listen({ host, port, exclusive: true }), 'listening');
    return (this.server.address() as AddressInfo).port;
  }

  /** Answers the directory, which gathers these for the console. */
  answer(message: { type: string; traceId?: string }) {
    if (message.type === 'readings') return { type: 'readings', readings: this.read() };
    if (message.type !== 'spans') return undefined;
    return { type: 'spans', spans: this.tracer.recent.find(message.traceId) };
  }

  async close(): Promise<void> {
    this.server.close().closeAllConnections();
    await this.tracer.close();
  }

  private read(): Readings {
    const { user, system } = process.cpuUsage();
    return {
      ...this.vitals.read(),
      busySeconds: performance.eventLoopUtilization().active / 1000,
      cpuSeconds: (user + system) / 1e6,
      residentBytes: process.memoryUsage.rss(),
    };
  }
}
