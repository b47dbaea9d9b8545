import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { directoriesOf, join, type Member } from '@covey/cache';
import type { LoggedPurge } from '@covey/cluster';
import { causeOf, type Log } from '@covey/telemetry';

const RETRY_MS = 1000;

/** The address from which this machine reaches the directory. Connecting a UDP socket sends nothing. */
async function ownAddress(): Promise<string> {
  const directory = new URL(directoriesOf({})[0]!).hostname;
  const socket = createSocket(directory.startsWith('[') ? 'udp6' : 'udp4');
  try {
    socket.connect(1, directory.replace(/^\[|\]$/g, ''));
    await once(socket, 'connect');
    return socket.address().address;
  } finally {
    socket.close();
  }
}

/** Joins the cluster that the environment names, however long that takes. */
export async function keepJoining(
  onPurge: (purge: LoggedPurge) => void,
  log: Log,
): Promise<Member> {
  const { COVEY_PEER_HOST, COVEY_PEER_PORT, COVEY_MEMORY } = process.env;
  for (let reported; ; await sleep(RETRY_MS, undefined, { ref: false })) {
    try {
      const options = {
        id: `next-${hostname().slice(0, 40)}-${crypto.randomUUID().slice(0, 8)}`,
        host: COVEY_PEER_HOST || (await ownAddress()),
        port: Number(COVEY_PEER_PORT ?? 0),
        ...(COVEY_MEMORY && { memory: COVEY_MEMORY }),
      };
      return await join(options, onPurge);
    } catch (error) {
      const cause = causeOf(error);
      if (cause !== reported)
        log.warn({ cause }, 'this replica caches for itself until it has joined');
      reported = cause;
    }
  }
}
