import { exitCodeAfterHelp } from './command-line.ts';
import { UserError } from './user-error.ts';

interface ListenError extends NodeJS.ErrnoException {
  readonly address?: string;
  readonly port?: number;
  readonly hostname?: string;
}

/** One line with the cause and the fix, for an error that the user can mend. */
export function explain(error: unknown, portFlag = '--port'): string | undefined {
  if (error instanceof UserError) return error.message.replace(/\s*\n\s*/g, ' ');
  if (!(error instanceof Error)) return undefined;
  const { code, syscall, address, port, hostname } = error as ListenError;
  const hostFix = 'give --host an address of this machine, like 127.0.0.1 or 0.0.0.0';
  if (syscall === 'getaddrinfo') return `the name ${hostname} does not resolve; ${hostFix}`;
  if (syscall !== 'listen' && syscall !== 'bind') return undefined;
  switch (code) {
    case 'EADDRINUSE':
      return `port ${port} on ${address} is in use; stop what holds it, or choose another with ${portFlag}`;
    case 'EACCES':
      return `this user may not listen on port ${port}; choose one above 1023 with ${portFlag}`;
    default:
      return `cannot listen on ${address} (${code}); ${hostFix}`;
  }
}

/** Ends the process: with one line for a user's mistake, and with the stack for a fault of ours. */
export function exitWith(error: unknown, portFlag?: string): never {
  const code = exitCodeAfterHelp(error);
  if (code !== undefined) process.exit(code);
  const line = explain(error, portFlag);
  console.error(line === undefined ? error : `covey: ${line}`);
  process.exit(1);
}
