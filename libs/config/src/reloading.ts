import type { ChildProcess } from 'node:child_process';
import { closeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { clusterGroup } from './declared/cluster.ts';
import { groups } from './declared/groups.ts';
import { explain } from './failure.ts';
import type { Inputs } from './inputs.ts';
import type { Setting } from './setting.ts';
import type { FromApp, ToApp } from './supervision.ts';
import { UserError } from './user-error.ts';

/** What a running process can take up. `cluster` is a directory's sites and cache settings. */
const RELOADED = [
  ...['cluster', 'hooks', 'hookTimeoutMs', 'tlsCert', 'tlsKey', 'tlsMinVersion', 'tlsCiphers'],
  ...['trustedProxies', 'maxRequests', 'redirectHttps', 'purgeFrom', 'purgeToken', 'purgeService'],
];
/** A shell may signal its jobs a moment before their terminal is gone. */
const TERMINAL_GONE_WITHIN_MS = 500;

/** The settings that a process runs with after a reload. One that `fresh` lacks is no longer set. */
export function withReloaded<S extends object>(current: S, fresh: S): S {
  const taken = RELOADED.map((name) => [name, fresh[name as keyof S]] as const);
  return { ...current, ...Object.fromEntries(taken) };
}

/** A warning if a setting that takes a restart is no longer written as it was at the start. */
export function restartWarnings(atStart: Inputs, now: Inputs): string[] {
  const textIn = ({ layers }: Inputs, setting: Setting) =>
    layers.flatMap((layer) => layer.get(setting) ?? [])[0]?.items.join();
  const names = groups
    .filter((group) => !group.perSite && group !== clusterGroup)
    .flatMap((group) => Object.entries(group.settings))
    .filter(
      ([name, each]) => !RELOADED.includes(name) && textIn(atStart, each) !== textIn(now, each),
    )
    .map(([, { name }]) => name);
  return names.length > 0 ? [`the change of ${names.join(', ')} takes a restart`] : [];
}

/** One line on why a reload failed. */
export const causeOfFailure = (error: unknown): string => explain(error) ?? String(error);

/**
 * SIGHUP asks for a reload, unless it comes because the process's terminal has closed. Reloads run one at a time, and
 * each is reported.
 */
export function takeHangUp(name: string, reload: () => Promise<void>, stop: () => void): void {
  const terminals = [0, 1, 2].filter((descriptor) => isatty(descriptor));
  const hasLostTerminal = () => !terminals.every((descriptor) => isatty(descriptor));
  // At its exit Node restores the terminal's modes, and aborts if that is gone but still open.
  process.on('exit', () =>
    terminals.forEach((descriptor) => isatty(descriptor) || closeQuietly(descriptor)),
  );
  let reloads = Promise.resolve();
  process.on('SIGHUP', () => {
    // Windows sends it only when the console closes.
    if (hasLostTerminal() || process.platform === 'win32') return stop();
    setTimeout(() => hasLostTerminal() && stop(), TERMINAL_GONE_WITHIN_MS).unref();
    reloads = reloads.then(reload).then(
      () => console.error(`covey: ${name} has reloaded`),
      (error: unknown) =>
        console.error(`covey: ${name} keeps its settings: ${causeOfFailure(error)}`),
    );
  });
}

function closeQuietly(descriptor: number): void {
  try {
    closeSync(descriptor);
  } catch {
    // It was closed already.
  }
}

/** Has a supervised process reload once it is `ready`. One that ends meanwhile is no failure, since it is started anew. */
export async function reloadChild(
  child: ChildProcess,
  ready: Promise<unknown>,
  settings: object,
): Promise<void> {
  const [start] = await Promise.allSettled([ready]);
  if (start.status === 'rejected') return;
  return new Promise((resolve, reject) => {
    const end = (failure?: string): void => {
      child.off('message', onMessage).off('exit', onExit);
      if (failure === undefined) resolve();
      else reject(new UserError(failure));
    };
    const onExit = () => end();
    const onMessage = (message: FromApp | string): void => {
      if (typeof message === 'object' && 'reloaded' in message) end(message.failure);
    };
    child.on('message', onMessage).on('exit', onExit);
    child.send({ reload: settings } satisfies ToApp<object>, (error) => error && end());
  });
}
