import { spawnSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { pathToFileURL } from 'node:url';
import { nearest } from './suggest.ts';
import { UserError } from './user-error.ts';

const HOOK_NAMES = ['onRequest', 'onOriginResponse', 'onResponse'] as const;
const LOAD_TIMEOUT_MS = 10_000;
const imported = new Set<string>();
let imports = 0;

export type HookName = (typeof HOOK_NAMES)[number];
/** An operator's code, which may return anything. */
export type HooksModule = Partial<Record<HookName, (...views: unknown[]) => unknown>>;

/** Runs the module. A hook that is misspelt is refused, since a site would go without it unnoticed. */
export async function importHooks(file: string): Promise<HooksModule> {
  const exported = await importInTime(file);
  const refuse = (problem: string) => new UserError(`the hooks file ${file} ${problem}`);
  const hooks: HooksModule = {};
  for (const [name, value] of Object.entries(exported)) {
    const meant = HOOK_NAMES.find((each) => each === name || isSlipFor(name, each));
    if (meant === undefined) continue;
    if (!HOOK_NAMES.some((each) => each === name))
      throw refuse(`exports ${name}, which is no hook; did you mean ${meant}?`);
    if (typeof value !== 'function') throw refuse(`exports ${name}, but not as a function`);
    hooks[name as HookName] = value as HooksModule[HookName];
  }
  if (Object.keys(hooks).length > 0) return hooks;
  throw refuse(
    `exports none of ${HOOK_NAMES.join(', ')}; write "export function onRequest(request) {…}"`,
  );
}

const isSlipFor = (name: string, hook: HookName): boolean =>
  /^on/i.test(name) && nearest(name, [hook.toLowerCase()]) !== undefined;

async function importInTime(file: string): Promise<Record<string, unknown>> {
  let realPath: string;
  try {
    realPath = realpathSync(file);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? 'does not exist' : `cannot be read (${code})`;
    throw new UserError(`the hooks file ${file} ${cause}; check its path and permissions`);
  }
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    const problem = `its top-level await took over ${LOAD_TIMEOUT_MS / 1000} s`;
    timer = setTimeout(() => reject(new Error(problem)), LOAD_TIMEOUT_MS);
  });
  try {
    // Node runs a module once for each URL, and a CommonJS one once for each path.
    delete createRequire(realPath).cache[realPath];
    const query = imported.has(realPath) ? `?load=${imports++}` : '';
    imported.add(realPath);
    const importing = import(pathToFileURL(realPath).href + query) as Promise<
      Record<string, unknown>
    >;
    return await Promise.race([importing, late]);
  } catch (error) {
    const line = lineOf(error, realPath);
    const cause = String(error).split('\n', 1)[0]!;
    throw new UserError(
      `the hooks file ${file}${line ? `:${line}` : ''} cannot be loaded: ${cause}`,
    );
  } finally {
    clearTimeout(timer);
  }
}

/** `import()` does not say where a syntax error is, but `node --check` does. */
function lineOf(error: unknown, file: string): string | undefined {
  const lineIn = (text = '') => {
    const [, after = ''] = text
      .replace(/\?load=\d+/g, '')
      .replaceAll(pathToFileURL(file).href, file)
      .split(`${file}:`);
    return /^\d+/.exec(after)?.[0];
  };
  const line = error instanceof Error ? lineIn(error.stack) : undefined;
  if (line !== undefined || !(error instanceof SyntaxError)) return line;
  const options = { encoding: 'utf8', timeout: LOAD_TIMEOUT_MS } as const;
  return lineIn(spawnSync(process.execPath, ['--check', file], options).stderr ?? '');
}
