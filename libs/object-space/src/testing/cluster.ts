import { collect } from '@covey/bytes';
import { HomeMap } from '@covey/tables';
import { expect } from 'vitest';
import { homeOfKey, ObjectSpace, PeerFailure } from '../index.ts';

export function seededRandom(seed) {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** Lets every promise that can settle do so. */
export const settle = () => new Promise(setImmediate);

export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { open, opened };
}

export const defaultTuning = {
  policy: 'lru',
  favour: 'balanced',
  reportIntervalMs: 1000,
  burstThreshold: 32,
  agingPeriodMs: 300_000,
  nChance: 0,
};

/** Object spaces on a made-up clock and network, in front of a source that counts its reads. */
export class TestCluster {
  nowMs = 0;
  spaces = new Map();
  down = new Set();
  overloaded = new Set();
  /** Every message and answer, as `from>to type`. */
  traffic = [];
  /** Every read of the source, as `node key`. */
  reads = [];
  versions = new Map();
  lifetimeMs = 60_000;
  sizeOf = () => 1000;
  /** May hold a load up, or change what it gives. */
  onLoad = (loaded) => loaded;

  constructor({
    scheme = 'home',
    memory = [1e6, 1e6, 1e6, 1e6],
    partitions = [],
    counts = 'everything',
    auditEveryMs = undefined,
    ...tuning
  } = {}) {
    this.memory = memory;
    this.ids = memory.map((_, index) => `n${index + 1}`);
    const random = seededRandom(1);
    for (const [index, id] of this.ids.entries()) {
      const environment = {
        transport: { call: (peer, message) => this.call(id, peer, message) },
        nowMs: () => this.nowMs,
        random,
        auditEveryMs,
        overloaded: () => this.overloaded.has(id),
      };
      const loader = {
        fit: (copy, query, nowMs) =>
          copy.content.variant === (query.variant ?? '') &&
          nowMs - copy.loadedAtMs < this.lifetimeMs
            ? 1
            : 0,
        collapsingKeyOf: (query) => query.variant ?? '',
        load: async (key, query) => this.onLoad(this.read(id, key, query), key),
      };
      const capacity = { memoryBytes: memory[index], counts };
      this.spaces.set(
        id,
        new ObjectSpace({
          id,
          capacity,
          scheme,
          tuning: { ...defaultTuning, ...tuning },
          loader,
          environment,
        }),
      );
    }
    this.useMap(this.ids, partitions);
  }

  useMap(ids, partitions = []) {
    const nodes = ids.map((id) => ({ id, weight: this.memory[this.ids.indexOf(id)] }));
    const data = { epoch: (this.map?.epoch ?? 0) + 1, nodes, partitions };
    this.map = new HomeMap(data);
    for (const space of this.spaces.values()) space.useMap(data);
  }

  read(id, key, query) {
    this.reads.push(`${id} ${key}`);
    const version = String(this.versions.get(key) ?? 0);
    const content = {
      variant: query.variant ?? '',
      version,
      keepMs: this.lifetimeMs * 2,
      meta: null,
      metaBytes: 0,
    };
    return { kind: 'loaded', content, body: this.bodyOf(key) };
  }

  bodyOf(key) {
    return Buffer.alloc(this.sizeOf(key), `${key}@${this.versions.get(key) ?? 0};`);
  }

  change(key) {
    this.versions.set(key, (this.versions.get(key) ?? 0) + 1);
  }

  /** Messages go through JSON, as they do on the wire. */
  async call(from, to, message) {
    const overWire = ({ body, ...rest }) => ({
      ...JSON.parse(JSON.stringify(rest)),
      ...(body && { body }),
    });
    await undefined;
    if (this.down.has(to) || this.down.has(from)) throw new PeerFailure(`${to} is down`);
    this.traffic.push(`${from}>${to} ${message.type}`);
    const answer = await this.spaces.get(to).serve(from, overWire(message));
    this.traffic.push(`${to}>${from} ${answer.type}`);
    return overWire(answer);
  }

  /** Gets a key on a node, checks that the bytes are the current ones, and gives their provenance. */
  async get(id, key, query = {}) {
    const found = await this.spaces.get(id).get(key, query);
    expect(this.bodyOf(key).equals(await collect(found.body)), `the bytes of ${key} on ${id}`).toBe(
      true,
    );
    return found.provenance;
  }

  async pass(ms) {
    for (let left = ms; left > 0; left -= 500) {
      this.nowMs += Math.min(left, 500);
      for (const [id, space] of this.spaces) if (!this.down.has(id)) space.tick();
      await settle();
    }
  }

  /** The nth key whose home is the node. */
  keyAt(id, nth = 0) {
    for (let i = 0; ; i++) if (homeOfKey(this.map, `/${i}`) === id && nth-- === 0) return `/${i}`;
  }

  holders(key) {
    return this.ids.filter((id) => this.spaces.get(id).held(key).length > 0);
  }

  entry(id, key) {
    return this.spaces.get(id).held(key)[0];
  }
}
