import cluster, { type Worker } from 'node:cluster';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import {
  passLogSignalTo,
  reloadChild,
  supervisedVariable,
  UserError,
  type DispatcherSettings,
  type FromApp,
  type RunningApp,
  type ToApp,
} from '@covey/config';

const RESTART_AFTER_MS = 500;
const WAITING = 'waiting';

/** Unlike other child processes, a worker loses the messages that come before it listens. */
export function askForSettings(): void {
  if (cluster.isWorker) process.send?.(WAITING);
}

/** Several dispatchers, each a process of its own, that share the same ports. */
export async function startWorkers(
  settings: DispatcherSettings,
): Promise<RunningApp<DispatcherSettings>> {
  cluster.setupPrimary({ exec: fileURLToPath(import.meta.url), args: [] });
  /** Each worker, and its start. */
  const workers = new Map<Worker, Promise<string>>();
  const tell = (worker: Worker, message: ToApp<DispatcherSettings>): boolean =>
    worker.send(message, () => undefined);
  let stopping = false;

  function start(index: number): Promise<string> {
    const id = index === 0 ? settings.id : `${settings.id}.${index + 1}`;
    const { peerPort, metricsPort } = settings;
    const own = {
      id,
      workers: 1,
      peerPort: peerPort && peerPort + index,
      metricsPort: metricsPort && metricsPort + index,
    };
    const worker = cluster.fork({ [supervisedVariable]: '1' });
    worker.once('exit', () => {
      workers.delete(worker);
      setTimeout(
        () => void (stopping || start(index).catch(() => undefined)),
        RESTART_AFTER_MS,
      ).unref();
    });
    const ready = new Promise<string>((resolve, reject) => {
      worker.on('message', (message: FromApp | typeof WAITING) => {
        if (message === WAITING)
          tell(worker, stopping ? { stop: true } : { settings: { ...settings, ...own } });
        else if ('ready' in message) resolve(message.ready);
        else if ('failed' in message) reject(new UserError(message.failed));
      });
      worker.once('exit', () => reject(new Error(`the worker ${id} ended as it started`)));
    });
    workers.set(worker, ready);
    passLogSignalTo(worker.process, ready);
    return ready;
  }

  const [url] = await Promise.all(
    Array.from({ length: settings.workers ?? 1 }, (_, i) => start(i)),
  );
  return {
    url: url!,
    async reload(next) {
      for (const [worker, ready] of [...workers]) await reloadChild(worker.process, ready, next);
      settings = next;
    },
    async close() {
      stopping = true;
      await Promise.all(
        [...workers.keys()].map((worker) => (tell(worker, { stop: true }), once(worker, 'exit'))),
      );
    },
  };
}
