import { once } from 'node:events';
import { createServer } from 'node:net';
import { explain, UserError } from '@covey/config';

/** Tries the address, so that a port that is taken is reported before any process starts. */
export async function checkPort(host: string, port: number, flag: string): Promise<void> {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    const line = explain(error, flag);
    throw line === undefined ? error : new UserError(line);
  }
  await once(server.close(), 'close');
}
