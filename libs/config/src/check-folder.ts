import { accessSync, constants, statSync } from 'node:fs';
import { UserError } from './user-error.ts';

export function checkFolder(path: string): void {
  try {
    if (statSync(path).isDirectory()) return accessSync(path, constants.X_OK);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new UserError(
      code === 'ENOENT' || code === 'ENOTDIR'
        ? `the folder ${path} does not exist; check the path, or create it`
        : `the folder ${path} cannot be opened (${code}); check its path and permissions`,
    );
  }
  throw new UserError(`${path} is a file; name the folder that holds it`);
}
