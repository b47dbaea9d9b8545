import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import type { Scope } from './scope.ts';
import { until } from './until.ts';

const MAX_OUTPUT = 1_000_000;
const STOP_TIMEOUT_MS = 15_000;

export interface ProgramOptions {
  readonly env?: Record<string, string>;
  readonly cwd?: string;
  /** Runs it, and its children, on this core alone. */
  readonly core?: number | undefined;
  /** The words that put it on a host of a `Network`. */
  readonly on?: readonly string[] | undefined;
}

/** A process that its scope stops. */
export class Program {
  readonly child: ChildProcess;
  readonly exited: Promise<number | null>;
  stdout = '';
  stderr = '';
  private ended = false;

  constructor(scope: Scope, words: readonly string[], options: ProgramOptions = {}) {
    const { env, cwd, core, on = [] } = options;
    const pinned = core === undefined ? [] : ['taskset', '-c', String(core)];
    const [command, ...args] = [...on, ...pinned, ...words];
    // A developer's own COVEY_* settings would change what is tested or measured.
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('COVEY_'));
    this.child = spawn(command!, args, { env: { ...Object.fromEntries(inherited), ...env }, cwd });
    for (const name of ['stdout', 'stderr'] as const) {
      this.child[name]!.setEncoding('utf8').on(
        'data',
        (text: string) => (this[name] = (this[name] + text).slice(-MAX_OUTPUT)),
      );
    }
    this.child.on('error', (error) => (this.stderr += `${error.message}\n`));
    this.exited = new Promise((resolve) => {
      this.child.on('close', (code) => {
        this.ended = true;
        resolve(code);
      });
    });
    scope.addLog(() => `$ ${words.join(' ')}\n${this.stdout}${this.stderr}`);
    scope.onEnd(() => this.stop());
  }

  get pid(): number {
    return this.child.pid!;
  }

  /** The first group of `pattern`, once the program has printed it. */
  async printed(pattern: RegExp): Promise<string> {
    const match = () => pattern.exec(this.stdout + this.stderr);
    await until(`${pattern} is printed`, () => match() ?? this.ended).catch(() => undefined);
    const found = match();
    if (!found) throw new Error(`${pattern} was not printed:\n${this.stdout}${this.stderr}`);
    return found[1] ?? found[0];
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    if (this.child.pid === undefined) return;
    this.child.kill(signal);
    this.child.kill('SIGCONT');
    const timer = setTimeout(() => this.child.kill('SIGKILL'), STOP_TIMEOUT_MS);
    await this.exited.finally(() => clearTimeout(timer));
  }
}

/** A port may stay unused for a while after it was given, so none is given twice. */
const givenPorts = new Set<number>();

/** Below the range that systems hand out themselves, so that no connection takes it meanwhile. */
export async function freePort(): Promise<number> {
  for (;;) {
    const server = createServer().listen(10_000 + Math.floor(Math.random() * 22_000), '127.0.0.1');
    if (!(await once(server, 'listening').catch(() => false))) continue;
    const { port } = server.address() as AddressInfo;
    await once(server.close(), 'close');
    if (givenPorts.has(port)) continue;
    givenPorts.add(port);
    return port;
  }
}
