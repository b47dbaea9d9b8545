import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Network, Scope, seededRandom, until } from '@covey/harness';
import { FAULT_MS, faultsOf, type Fault } from './faults.ts';
import { APPS, Fleet } from './fleet.ts';
import { soak } from './soak.ts';
import { noCounts, Traffic } from './traffic.ts';

const USAGE = 'npm run hosts -- [--soak MINUTES] [--seed 1] [--logs]';
const scope = new Scope();

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      soak: { type: 'string' },
      seed: { type: 'string', default: '1' },
      logs: { type: 'boolean' },
      help: { type: 'boolean' },
    },
  });
  if (values.help) return console.log(USAGE);
  const [seed, minutes] = [Number(values.seed), Number(values.soak ?? 1)];
  if (!Number.isInteger(seed) || !(minutes > 0)) throw new Error(`give numbers, as in: ${USAGE}`);
  if (values.logs) scope.onEnd(() => console.log(scope.log()));

  const network = new Network();
  const traffic = new Traffic(seed);
  const fleet = new Fleet(scope, network, await traffic.startOrigin(scope, network.ownAddress));
  const random = seededRandom(seed);
  const order = APPS.map((host) => ({ host, place: random() })).sort((a, b) => a.place - b.place);
  for (const { host } of order) fleet.start(host);
  fleet.startRedis();
  await fleet.untilWhole();
  traffic.start(fleet);
  scope.onEnd(() => traffic.stop());

  const faults = faultsOf(fleet, network).map(([name, run]): Fault => [
    name,
    () => traffic.during(() => run().then(() => fleet.untilWhole())),
  ]);
  const soaking = async (): Promise<void> => {
    traffic.findings.push(...(await soak(fleet, minutes, faults)));
  };
  const steps: Fault[] = values.soak
    ? [[`${minutes} minutes`, soaking]]
    : [['No fault', () => sleep(FAULT_MS)], ...faults];
  for (const [name, step] of steps) {
    const counts = (traffic.counts = noCounts());
    await step();
    const { completePurges, requests } = counts;
    await until(
      'purges and requests go on',
      () => counts.completePurges > completePurges + 5 && counts.requests > requests + 200,
    );
    const told = Object.entries(counts).map(
      ([what, count]) =>
        `${count} ${what.replace(/[A-Z]/, (letter) => ` ${letter.toLowerCase()}`)}`,
    );
    console.log(`${name}: ${told.join(', ')}`);
  }
  await traffic.stop();
  if (traffic.findings.length > 0) throw new Error(traffic.findings.join('\n'));
  console.log(
    'No request failed, no byte was wrong, and no read was stale after a complete purge or a POST.',
  );
}

const end = (code: number): void => void scope.end().finally(() => process.exit(code));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => end(130));
await main().then(
  () => end(0),
  (error: Error) => {
    console.error(`${error.message}\n--logs prints what the apps said.`);
    end(1);
  },
);
