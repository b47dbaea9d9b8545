import type { ChildProcess } from 'node:child_process';

/** What log rotation sends to have the logs reopened. Windows has no such signal. */
const LOG_SIGNAL = 'SIGUSR1';

/** Each child, and the promise that it has started. */
const children = new Map<ChildProcess, Promise<unknown>>();

/**
 * Node answers SIGUSR1 by opening its debugger, through which any user of the machine could read the
 * process's keys. It does not while the signal has a listener, so this adds one for good, which passes
 * the signal on to the process's children.
 */
export function takeLogSignal(): void {
  if (process.listeners(LOG_SIGNAL).includes(signalChildren)) return;
  process.on(LOG_SIGNAL, signalChildren);
  const options = [...process.execArgv, process.env.NODE_OPTIONS].join(' ');
  const isWanted = /--inspect(?![-_]port)/.test(options) || process.env.VSCODE_INSPECTOR_OPTIONS;
  if (isWanted || !process.features.inspector) return;
  // A signal that came while the program was being loaded has opened the debugger already.
  setImmediate(() => {
    const inspector = process.getBuiltinModule('node:inspector');
    if (inspector.url() !== undefined) inspector.close();
  });
}

/** A child that is still starting has no listener yet, so it gets the signal once it is `ready`. */
export function passLogSignalTo(child: ChildProcess, ready: Promise<unknown>): void {
  children.set(child, ready);
  child.once('exit', () => children.delete(child));
}

function signalChildren(): void {
  for (const [child, ready] of children)
    ready.then(() => child.kill(LOG_SIGNAL)).catch(() => undefined);
}
