import { appReaders, type SettingsByApp } from './app-settings.ts';
import { startGroup } from './declared/process.ts';
import { exitWith, explain } from './failure.ts';
import { gatherInputs, type Inputs } from './inputs.ts';
import { readGroup } from './layers.ts';
import { takeLogSignal } from './log-signal.ts';
import { causeOfFailure, restartWarnings, takeHangUp, withReloaded } from './reloading.ts';
import type { AppName } from './setting.ts';
import { supervisedVariable, type FromApp, type ToApp } from './supervision.ts';
import { printWarnings } from './warnings.ts';

export interface RunningApp<Settings = unknown> {
  readonly url: string;
  /** Takes up what needs no restart. If it rejects, nothing has changed. */
  reload?(settings: Settings): Promise<void>;
  /** `drain` is for an app that leaves a cluster which goes on. */
  close(how?: 'drain' | 'stop'): Promise<void>;
}

const closeTimeoutMs = 25_000;

/**
 * The life of an app's process: settings, start, a stop on request, and exit.
 * Every failure ends the process, so the promise never rejects.
 */
export async function runApp<A extends AppName>(
  name: A,
  start: (settings: SettingsByApp[A]) => Promise<RunningApp<SettingsByApp[A]>>,
): Promise<void> {
  const supervised = process.send !== undefined && process.env[supervisedVariable] !== undefined;
  let app: RunningApp<SettingsByApp[A]> | undefined;
  let running: Promise<SettingsByApp[A]> | undefined;
  let inputsAtStart: Inputs | undefined;
  let stopping = false;

  // A terminal and a parent may both pass on one Ctrl-C, so a second request changes nothing.
  function stop(how: 'drain' | 'stop'): void {
    if (stopping) return;
    stopping = true;
    if (!app) process.exit(0);
    setTimeout(() => process.exit(1), closeTimeoutMs);
    app.close(how).then(() => process.exit(0), exitWith);
  }

  async function launch(settings: SettingsByApp[A], note = ''): Promise<SettingsByApp[A]> {
    app = await start(settings);
    if (process.send) process.send({ ready: app.url } satisfies FromApp, () => {});
    if (!supervised) console.log(`covey ${name} is listening on ${app.url}${note}`);
    return settings;
  }

  function readInputs(): Inputs {
    const invocation = { args: process.argv.slice(2), env: process.env, cwd: process.cwd() };
    const inputs = gatherInputs(name, invocation);
    printWarnings([...inputs.warnings, ...restartWarnings((inputsAtStart ??= inputs), inputs)]);
    return inputs;
  }

  async function launchAlone(): Promise<void> {
    const inputs = readInputs();
    const settings = appReaders[name](inputs);
    const madeToken = 'adminToken' in settings && !readGroup(startGroup, inputs.layers).adminToken;
    await (running = launch(settings, madeToken ? `\nAdmin token: ${settings.adminToken}` : ''));
  }

  /** Without new settings, a supervised app reads again the hooks and certificates that it has. */
  async function reload(given?: SettingsByApp[A]): Promise<void> {
    const current = await running;
    if (!current || stopping) return;
    const next = withReloaded(
      current,
      given ?? (supervised ? current : appReaders[name](readInputs())),
    );
    await app!.reload?.(next);
    running = Promise.resolve(next);
  }

  async function reloadForParent(settings: SettingsByApp[A]): Promise<void> {
    const failure = await reload(settings).then(() => undefined, causeOfFailure);
    process.send!({ reloaded: true, ...(failure && { failure }) } satisfies FromApp, () => {});
  }

  function fail(error: unknown): void {
    const portFlag =
      name === 'handler' || name === 'dispatcher'
        ? '--port, --peer-port or --metrics-port'
        : '--port';
    const failed = explain(error, name === 'admin' ? '--admin-port' : portFlag);
    if (!supervised || failed === undefined) exitWith(error, portFlag);
    process.send?.({ failed } satisfies FromApp, () => process.exit(1));
  }

  takeLogSignal();
  takeHangUp(`the ${name}`, reload, () => stop('stop'));
  process.on('SIGINT', () => stop('stop'));
  // Windows has no SIGTERM, and sends SIGBREAK for Ctrl-Break.
  for (const signal of ['SIGTERM', 'SIGBREAK']) process.on(signal, () => stop('drain'));
  if (process.send) {
    // Without its parent, nothing would ever stop this process.
    if (!process.connected) process.exit(1);
    process.on('disconnect', () => process.exit(1));
    process.on('message', (message: ToApp<SettingsByApp[A]>) => {
      if ('stop' in message) stop('stop');
      else if ('reload' in message) void reloadForParent(message.reload);
      else if (supervised) (running = launch(message.settings)).catch(fail);
    });
  }
  if (!supervised) await launchAlone().catch(fail);
}
