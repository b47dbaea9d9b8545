import { fork, type ChildProcess } from 'node:child_process';
import { availableParallelism, constants } from 'node:os';
import {
  passLogSignalTo,
  reloadChild,
  supervisedVariable,
  UserError,
  withReloaded,
} from '@covey/config';
import type { AppName, FromApp, SettingsByApp, ToApp } from '@covey/config';
import { artifactOf } from './artifacts.ts';

const firstDelayMs = 100;
const longestDelayMs = 5_000;
/** A process that lived this long was not crashing in a loop, so the back-off starts afresh. */
const steadyMs = 10_000;
/** An app gives its requests 20 s, and ends itself after 25 s. */
const stopTimeoutMs = 27_000;
/** V8 collects on four threads however few the cores, and then they keep the main thread from its own. */
const v8Threads = Math.max(1, Math.min(4, availableParallelism() - 1));

interface Process {
  readonly child: ChildProcess;
  /** Its URL, or a rejection if it ends before it listens. */
  readonly ready: Promise<string>;
  /** Why it ended. */
  readonly ended: Promise<string>;
}

/**
 * One app, kept running as a child process. The process is forked at once and gets its settings
 * later, over IPC: so all apps load side by side, and no secret is on a command line.
 */
export class SupervisedApp<A extends AppName> {
  private current: Process;
  /** What the next process is started with. */
  private settings: SettingsByApp[A] | undefined;
  private stopped = false;
  private restartTimer: NodeJS.Timeout | undefined;
  private readonly artifact: string;

  constructor(
    private readonly app: A,
    private readonly label: string = app,
  ) {
    this.artifact = artifactOf(app);
    this.current = this.fork();
  }

  /** Gives the port it listens on. A failure to start is final; any later end brings a restart. */
  async start(settings: SettingsByApp[A]): Promise<number> {
    this.send({ settings });
    const port = Number(new URL(await this.current.ready).port || 80);
    // Members find a node through the directory, but the other apps' ports are known outside.
    this.settings = this.app === 'handler' ? settings : { ...settings, port };
    this.restartOnEnd(firstDelayMs);
    return port;
  }

  /** Rejects if the app keeps its old settings. */
  async reload(fresh: SettingsByApp[A]): Promise<void> {
    const next = withReloaded(this.settings!, fresh);
    const { child, ready } = this.current;
    await reloadChild(child, ready, next);
    this.settings = next;
  }

  endRestarts(): void {
    this.stopped = true;
    clearTimeout(this.restartTimer);
  }

  async stop(): Promise<void> {
    this.endRestarts();
    const { child, ended } = this.current;
    this.send({ stop: true });
    // A suspended process would never read the request.
    if ('SIGCONT' in constants.signals) child.kill('SIGCONT');
    const deadline = setTimeout(() => child.kill('SIGKILL'), stopTimeoutMs);
    await ended;
    clearTimeout(deadline);
  }

  private restartOnEnd(backOffMs: number): void {
    const startedMs = performance.now();
    void this.current.ended.then((cause) => {
      if (this.stopped) return;
      const delayMs = performance.now() - startedMs > steadyMs ? firstDelayMs : backOffMs;
      this.restartTimer = setTimeout(() => {
        console.error(`covey: restarting ${this.label}: ${cause}`);
        this.current = this.fork();
        this.send({ settings: this.settings! });
        this.restartOnEnd(Math.min(delayMs * 2, longestDelayMs));
      }, delayMs);
    });
  }

  private send(message: ToApp<SettingsByApp[A]>): void {
    // A failed send means that the process has ended, which `ended` reports.
    if (this.current.child.connected) this.current.child.send(message, () => {});
  }

  private fork(): Process {
    const child = fork(this.artifact, {
      env: {
        // Node's four threads would leave a disk only two reads at a time.
        UV_THREADPOOL_SIZE: '16',
        ...process.env,
        NODE_OPTIONS: `--v8-pool-size=${v8Threads} ${process.env.NODE_OPTIONS ?? ''}`,
        [supervisedVariable]: '1',
      },
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
    });
    let failure: string | undefined;
    const ended = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      // Unlike `exit`, `close` comes after the last IPC message.
      child.on('close', (code, signal) => {
        resolve(failure ?? `it ended with ${signal ?? `exit code ${code}`}`);
      });
    });
    const ready = new Promise<string>((resolve, reject) => {
      child.on('message', (message: FromApp) => {
        if ('ready' in message) resolve(message.ready);
        else if ('failed' in message) failure = message.failed;
      });
      void ended.then((cause) => reject(new UserError(`${this.label} did not start: ${cause}`)));
    });
    // Only the first start is awaited.
    ready.catch(() => {});
    passLogSignalTo(child, ready);
    return { child, ready, ended };
  }
}
