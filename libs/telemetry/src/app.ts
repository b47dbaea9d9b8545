// Kept out of the index, so that what only logs does not load OpenTelemetry.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Express } from 'express';
import { createLog, type Log, type LogLevel } from './log.ts';
import type { Readings } from './metrics.ts';
import { SdkTracer } from './sdk-tracer.ts';
import type { Vitals } from './vitals-routes.ts';

/** A directory takes purges on this port, and a connection that overflows the backlog waits for seconds. */
const BACKLOG = 4096;

/** What one app tells of itself: its log, its spans, its metrics and its health. */
export class Telemetry {
  private app: Promise<Express> | undefined;
  readonly server = createServer(
    (request, response) =>
      void this.routes().then(
        (app) => void app(request, response),
        () => response.destroy(),
      ),
  );
  private vitals: Vitals = { read: () => ({}), unready: () => 'starting' };

  static async start(app: string, id: string, level: LogLevel): Promise<Telemetry> {
    const log = createLog(id, level);
    return new Telemetry(log, await SdkTracer.start(`covey-${app}`, id, log));
  }

  private constructor(
    readonly log: Log,
    readonly tracer: SdkTracer,
  ) {}

  /** Health and metrics, which an app may add its own to. Express is loaded when first needed. */
  routes(): Promise<Express> {
    return (this.app ??= import('./vitals-routes.ts').then(({ vitalsRoutes }) =>
      vitalsRoutes({
        read: () => this.read(),
        figures: () => this.vitals.figures?.(),
        unready: () => this.vitals.unready(),
      }),
    ));
  }

  watch(vitals: Vitals): void {
    this.vitals = vitals;
  }

  /** Gives the port. `exclusive` keeps the workers of one dispatcher from sharing it. */
  async listen(host: string, port: number): Promise<number> {
    await once(this.server.listen({ host, port, exclusive: true, backlog: BACKLOG }), 'listening');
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
