import { FakeCluster } from './fake-cluster.ts';

const IDS = ['n1', 'n2', 'n3', 'd1'];
const KEYS = Array.from({ length: 8 }, (_, i) => `/${i}`);
const STEPS = 40;
const HOUR_MS = 3_600_000;

/**
 * POSTs and purges, while members stop, die, lose power, freeze and return, the wall clock steps, and
 * the directory is restored from backups. A change binds every read for as long as a member that knew of
 * it is alive.
 */
export async function runFaults(seed) {
  const cluster = new FakeCluster(seed);
  const { random } = cluster;
  const pick = (items) => items[Math.floor(random() * items.length)];
  const result = { faults: [], boundReads: 0, diskHits: 0 };
  let changes = [];
  cluster.onLearnt = (member, { digest, atMs, position }) => {
    for (const change of changes) {
      const isIt = position
        ? change.position === position
        : change.digest === digest && atMs >= change.atMs;
      if (isIt) change.knowers.add(member);
    }
  };
  const forgetUnknown = () =>
    (changes = changes.filter(({ knowers }) => [...knowers].some(({ alive }) => alive)));

  async function readAll(node) {
    for (const key of KEYS) {
      const { version, provenance } = await cluster.get(node, key);
      const least = changes.findLast((change) => change.key === key)?.version ?? 0;
      result.boundReads += Number(least > 0);
      result.diskHits += Number(provenance === 'disk');
      if (version < least)
        result.faults.push(
          `${node.id} gave the old ${key} from ${provenance} at ${cluster.nowMs} ms`,
        );
    }
  }

  function note(key, more) {
    const version = cluster.change(key);
    changes.push({ key, version, atMs: cluster.nowMs, knowers: new Set(), ...more });
    return changes.at(-1);
  }

  const actions = {
    async post(member) {
      const key = pick(KEYS);
      const { atMs } = note(key, { digest: member.space.digestOf(key) });
      await cluster.post(member, [key]);
      if (cluster.nowMs - atMs > 300) result.faults.push(`a POST took ${cluster.nowMs - atMs} ms`);
    },
    async purge() {
      // A purge is not complete while a node is frozen, and a member that is frozen has not seen it.
      if ([...cluster.members.values()].some(({ frozen, isNode }) => frozen && isNode)) return;
      const key = pick(KEYS);
      note(key).position = cluster.append({ names: [{ name: key, scope: '' }] });
      await cluster.pass(100);
    },
    async restore(member) {
      // The member that could tell the directory of its loss may be frozen just then.
      if (random() < 0.5) cluster.freeze(member);
      cluster.restore(Math.max(1, cluster.log.length - 2));
      await cluster.pass(2000);
    },
    stop: (member) => cluster.stop(member),
    kill: (member) => cluster.kill(member, { losesPower: random() < 0.5 }),
    freeze(member) {
      cluster.freeze(member);
      return cluster.pass(2000);
    },
    stepClock: () => (cluster.skewMs += pick([-HOUR_MS, -20_000, 2 * HOUR_MS])),
    wait: () => cluster.pass(pick([500, 6000])),
    read: (member) => member.isNode && readAll(member),
  };
  const weighted = [...Object.keys(actions), 'post', 'post', 'post', 'stop', 'wait', 'read'];

  for (const id of IDS) await cluster.start(id);
  await readAll(cluster.members.get('n1'));
  for (let step = 0; step < STEPS; step++) {
    const id = pick(IDS);
    let member = cluster.members.get(id);
    if (member?.alive && !member.frozen) await actions[pick(weighted)](member);
    else if (random() < 0.5) {
      if (member?.alive) await cluster.thaw(member);
      else member = await cluster.start(id);
      if (member.isNode) await readAll(member);
    }
    forgetUnknown();
  }
  return result;
}
