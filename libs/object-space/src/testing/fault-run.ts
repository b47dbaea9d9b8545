import { ObjectSpace, PeerFailure } from '../index.ts';
import { defaultTuning, seededRandom, settle } from './cluster.ts';

const IDS = ['n1', 'n2', 'n3', 'n4'];
const KEYS = ['/a/1', '/a/2', '/b/1', '/b/2', '/c'];
const RUN_MS = 1500;
const PEER_TIMEOUT_MS = 150;

/**
 * Readers, and writers that change the source and purge, on four real object spaces. Messages are
 * delayed, reordered and lost; nodes die, return empty, and are cut off from the purge log.
 */
export async function runFaults(seed, scheme) {
  const random = seededRandom(seed * 7919 + 1);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const result = { faults: [], checkedReads: 0, completePurges: 0 };
  let nowMs = 0;
  const events = [];
  const after = (delayMs, run) =>
    (events[nowMs / 10 + 1 + Math.floor(delayMs / 10)] ??= []).push(run);
  const sleep = (delayMs) => new Promise((resolve) => after(delayMs, resolve));
  const someDelay = () => (random() < 0.1 ? 100 : 20) * random();

  const source = new Map(KEYS.map((key) => [key, 0]));
  /** No read that starts now may see a version below this. */
  const floor = new Map(source);
  const log = [];
  const unfinished = new Set();
  const nodes = new Map();
  const positionAt = (sequence) => `log:${sequence}:mark`;
  let epoch = 0;

  function call(from, to, message) {
    const target = nodes.get(to);
    const arrives = () => target?.alive && from.alive && random() > 0.03;
    const lost = () =>
      sleep(PEER_TIMEOUT_MS).then(() => Promise.reject(new PeerFailure('no answer')));
    return sleep(someDelay()).then(async () => {
      if (!arrives()) return lost();
      const answer = await target.space.serve(from.id, message);
      await sleep(someDelay());
      return arrives() ? answer : lost();
    });
  }

  const loader = {
    fit: (copy) => (copy.expiredAtMs === undefined ? 1 : 0),
    collapsingKeyOf: () => '',
    async load(key, _query, held) {
      const version = String(source.get(key));
      await sleep(120 * random());
      const content = {
        variant: '',
        version,
        keepMs: 1e9,
        meta: null,
        metaBytes: 0,
        tags: [`tag${key}`],
      };
      const same = held.find((copy) => copy.content.version === version);
      return same
        ? { kind: 'confirmed', content, body: same.body }
        : { kind: 'loaded', content, body: Buffer.from(`${key}@${version}`) };
    },
  };

  function start(id) {
    const node = { id, alive: true, cutOff: false, applied: log.length };
    const transport = { call: (to, message) => call(node, to, message) };
    const environment = {
      transport,
      nowMs: () => nowMs,
      random,
      overloaded: () => false,
    };
    const tuning = { ...defaultTuning, reportIntervalMs: 100, nChance: seed % 3 };
    node.space = new ObjectSpace({
      id,
      capacity: { memoryBytes: 24, counts: 'bodies' },
      scheme,
      tuning,
      loader,
      environment,
    });
    node.space.resetPurges(positionAt(log.length));
    nodes.set(id, node);
  }

  function pushMap() {
    const live = [...nodes.values()].filter((node) => node.alive);
    const map = {
      epoch: ++epoch,
      nodes: live.map(({ id }) => ({ id, weight: 1 })),
      partitions: [],
    };
    for (const node of live)
      after(someDelay(), () => node.space.map.epoch < map.epoch && node.space.useMap(map));
  }

  async function read(node) {
    const key = pick(KEYS);
    const least = floor.get(key);
    const pending = `${node.id} never answered for ${key}`;
    unfinished.add(pending + nowMs);
    const startedMs = nowMs;
    const text = await Promise.resolve(node.space.get(key, {})).then(
      ({ body }) => String(body),
      (error) => error.message,
    );
    unfinished.delete(pending + startedMs);
    if (!node.alive) return;
    result.checkedReads++;
    if (!text.startsWith(`${key}@`)) result.faults.push(`${node.id} gave "${text}" for ${key}`);
    else if (Number(text.split('@')[1]) < least)
      result.faults.push(`${node.id} gave the stale ${text} at ${startedMs} ms`);
  }

  function write() {
    const key = pick(KEYS);
    source.set(key, source.get(key) + 1);
    const target = (name) => [{ name, scope: '' }];
    const purge = pick([
      { names: target(key) },
      { prefixes: target(key.slice(0, 2)) },
      { tags: [`tag${key}`] },
      { all: true },
    ]);
    log.push({ purge: { ...purge, soft: random() < 0.3 }, key, version: source.get(key) });
  }

  function step() {
    const live = [...nodes.values()].filter((node) => node.alive);
    for (const node of live) {
      node.space.tick();
      if (node.cutOff || random() < 0.5) continue;
      while (node.applied < log.length)
        node.space.purge(positionAt(node.applied + 1), log[node.applied++].purge);
    }
    for (const { key, version } of log.slice(
      result.completePurges,
      Math.min(...live.map((node) => node.applied)),
    )) {
      floor.set(key, version);
      result.completePurges++;
    }
    if (nowMs >= RUN_MS) return;
    void read(pick(live));
    const [chance, node] = [random(), pick(live)];
    if (chance < 0.1) write();
    else if (chance < 0.115) {
      node.cutOff = true;
      after(200 * random(), () => (node.cutOff = false));
    } else if (chance < 0.13 && live.length > 2) {
      if (random() < 0.5) void node.space.handOver(100);
      node.alive = false;
      after(100 * random(), pushMap);
      after(100 + 200 * random(), () => [start(node.id), pushMap()]);
    }
  }

  IDS.forEach(start);
  pushMap();
  for (; nowMs < RUN_MS || (unfinished.size > 0 && nowMs < 10 * RUN_MS); nowMs += 10) {
    for (const run of events[nowMs / 10] ?? []) run();
    step();
    await settle();
  }
  result.faults.push(...unfinished);
  return result;
}
