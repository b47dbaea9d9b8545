import { existsSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { UserError, type AppName } from '@covey/config';

/** The path of an app's bundle, which is built beside this one. */
export function artifactOf(app: AppName): string {
  const path = fileURLToPath(new URL(`../../${app}/dist/main.js`, import.meta.url));
  if (!existsSync(path)) throw new UserError(`the ${app} is not built; run npm run build`);
  return path;
}

/** Runs an app in this very process, so that signals and the process id are the app's own. */
export async function runArtifact(app: AppName, args: readonly string[]): Promise<void> {
  const path = artifactOf(app);
  process.argv = [process.execPath, path, ...args];
  await import(pathToFileURL(path).href);
}
