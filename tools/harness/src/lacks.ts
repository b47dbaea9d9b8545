import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Whether `npm test` found that the system lacks something, and said that it skips its tests. */
export function lacks(need: string): boolean {
  return process.env.TESTS_LACK?.split(',').includes(need) ?? false;
}

/** The full path of a command, for what cannot search PATH itself. */
export function commandPath(name: string): string | undefined {
  return process.env.PATH?.split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);
}
