import { readFileSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Network } from '@covey/harness';
import { APPS, DIRECTORIES, NODES, type Fleet } from './fleet.ts';

/** Well past a lease, and past the silence after which a peer counts as failed. */
export const FAULT_MS = 8000;

export type Fault = [name: string, run: () => Promise<unknown>];

/** What is done to the cluster, one after another. Each mends what it broke. */
export function faultsOf(fleet: Fleet, network: Network): Fault[] {
  async function lose(hosts: readonly string[], percent: number, from?: readonly string[]) {
    for (const host of hosts) network.lose(host, percent, from);
    await sleep(FAULT_MS);
    for (const host of hosts) network.lose(host, 0);
  }
  async function replace(host: string, signal?: NodeJS.Signals): Promise<void> {
    await fleet.programs.get(host)!.stop(signal);
    if (host === 'redis') fleet.startRedis();
    else fleet.start(host);
  }
  async function refused(message: RegExp, ...how: Parameters<Fleet['run']>): Promise<void> {
    const stranger = fleet.run(...how);
    console.log(`  ${how[0]}: ${await stranger.printed(message)}`);
    const { nodes } = await fleet.cluster.status();
    if (nodes.some(({ id }) => id === how[0])) throw new Error(`${how[0]} has joined`);
    await stranger.stop();
  }
  const consistency = (value: string) =>
    fleet.cluster.api('/settings', { consistency: value }, 'PATCH');
  const nextProtocol = (main: string): void =>
    writeFileSync(main, readFileSync(main, 'utf8').replace(/\bDIRECTORY_PROTOCOL=\s*\d+/, '$&+1'));

  return [
    ['n1 is cut off', () => lose(['n1'], 100)],
    ['n2 is cut off from the other nodes', () => lose(['n2'], 100, NODES)],
    ['n3 is cut off from the directories', () => lose(['n3'], 100, DIRECTORIES)],
    ['d1 is cut off from the directories', () => lose(['d1'], 100, DIRECTORIES)],
    [
      'n4 is cut off from the directories, strict',
      async () => {
        const { consistency: before } = await fleet.cluster.api<{ consistency: string }>(
          '/settings',
        );
        await consistency('strict');
        await lose(['n4'], 100, DIRECTORIES);
        await consistency(before);
      },
    ],
    ['Every host loses 3% of its packets', () => lose([...APPS, 'redis'], 3)],
    ...APPS.map((host): Fault => [`${host} is replaced`, () => replace(host)]),
    ['n1 is killed', () => replace('n1', 'SIGKILL')],
    ['Redis is killed, and its state lost', () => replace('redis', 'SIGKILL')],
    [
      'A node has the wrong secret',
      () => refused(/the cluster secrets differ[^"]*/, 'n5', { COVEY_CLUSTER_SECRET: 'wrong' }),
    ],
    [
      'A node speaks another protocol',
      () => refused(/directory protocols \d+ and \d+ do not match[^"]*/, 'n6', {}, nextProtocol),
    ],
  ];
}
