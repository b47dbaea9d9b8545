import { readFile } from 'node:fs/promises';
import { inspect } from 'node:util';
import { importHooks, type HookName, type HooksModule } from '@covey/config';
import { causeOf, type Log, type Readings } from '@covey/telemetry';
import { pathOf } from '../log/http-spans.ts';

/** The code of a load that a hook failed, which another node may be waiting for. */
export const HOOK_FAILED = 'hook-failed';
export const HOOK_FAILED_TEXT = 'A hook failed.';

/** One call of a hook. */
export interface Call<Result> {
  readonly name: HookName;
  readonly views: readonly unknown[];
  /** The request's target, for the log. */
  readonly target: string;
  /** Waits for the rest of what the hook returned. The deadline covers this too. */
  readonly complete?: (returned: unknown) => unknown;
  /** Takes over what the hook did. It is not called once the deadline has passed. */
  readonly finish: (returned: unknown) => Result;
  readonly fail: () => Result;
}

/** A process's hooks. It calls them within their deadline, and logs and counts their failures. */
export class Hooks {
  private readonly failures: Partial<Record<HookName, number>> = {};

  static async load(
    { hooks, hookTimeoutMs }: { hooks: string | undefined; hookTimeoutMs: number },
    log: Log,
  ): Promise<Hooks> {
    if (hooks === undefined) return new Hooks({}, hookTimeoutMs, log);
    return new Hooks(await importHooks(hooks), hookTimeoutMs, log, await readFile(hooks, 'utf8'));
  }

  constructor(
    private module: HooksModule,
    private timeoutMs: number,
    private readonly log: Log,
    private fileText = '',
  ) {
    for (const name of Object.keys(module)) this.failures[name as HookName] = 0;
  }

  /** Calls under way finish with the code that they began in. */
  replaceBy(other: Hooks): void {
    [this.module, this.timeoutMs, this.fileText] = [other.module, other.timeoutMs, other.fileText];
    for (const name of Object.keys(other.module)) this.failures[name as HookName] ??= 0;
  }

  /** Stands for what `onOriginResponse` does. It is the whole file, since the hook may use anything in that. */
  get originHookText(): string | undefined {
    return this.has('onOriginResponse') ? this.fileText : undefined;
  }

  has(name: HookName): boolean {
    return this.module[name] !== undefined;
  }

  /** Gives a promise only if the hook does. Neither throws nor rejects. */
  call<Result>(call: Call<Result>): Result | Promise<Result> {
    const { complete = (returned) => returned } = call;
    try {
      const returned = this.module[call.name]!(...call.views);
      const completed = isPromise(returned) ? returned.then(complete) : complete(returned);
      if (!isPromise(completed)) return call.finish(completed);
      return this.inTime(completed)
        .then(call.finish)
        .catch((error: unknown) => this.fail(call, error));
    } catch (error) {
      return this.fail(call, error);
    }
  }

  read(): Readings {
    return Object.keys(this.failures).length > 0 ? { hookFailures: this.failures } : {};
  }

  private inTime(running: PromiseLike<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const onLate = () => reject(new Error(`it took over ${this.timeoutMs} ms; see hook-timeout`));
      const timer = setTimeout(onLate, this.timeoutMs);
      void Promise.resolve(running)
        .then(resolve, reject)
        .finally(() => clearTimeout(timer));
    });
  }

  private fail<Result>({ name, target, fail }: Call<Result>, error: unknown): Result {
    this.failures[name]!++;
    this.log.error({ hook: name, path: pathOf(target), ...detailsOf(error) }, 'a hook failed');
    return fail();
  }
}

const isPromise = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';

/** A hook may throw anything, even what cannot be made a string. */
function detailsOf(error: unknown): { cause: string; stack?: string | undefined } {
  if (error instanceof Error) return { cause: causeOf(error), stack: error.stack };
  return { cause: inspect(error) };
}
