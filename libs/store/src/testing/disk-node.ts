import { JSON_CODEC, ObjectSpace } from '@covey/object-space';
import { LogDisk } from '../disk/log-disk.ts';
import { FakeFolder } from './fake-folder.ts';

export const seeded = (seed) => () =>
  (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
export const settle = () => new Promise(setImmediate);
const TUNING = {
  policy: 'lru',
  favour: 'balanced',
  reportIntervalMs: 1000,
  agingPeriodMs: 1e9,
  nChance: 0,
};

/** A node with a disk, its source and a purge log, on a made-up clock. Only the node ever dies. */
export class DiskNode {
  wallMs = 1.8e12;
  log = [{ position: 'log:0:' }];
  /** How many entries the directory still has. */
  logLength = Infinity;
  versions = new Map();
  fingerprint = 1;
  lifetimeMs = 1e9;
  sizeOf = () => 1000;
  troubles = [];

  constructor(seed, { memoryBytes = 0, ...limits } = {}) {
    this.random = seeded(seed);
    this.folder = new FakeFolder(this.random);
    this.memoryBytes = memoryBytes;
    this.limits = {
      sizeBytes: 2 ** 20,
      maxIndexBytes: 2 ** 20,
      maxQueuedBytes: 2 ** 20,
      ...limits,
    };
  }

  /** Resolves when the work is done, or the process has died at it. */
  async unlessDead(work) {
    let outcome;
    work.then(
      (value) => (outcome = { value }),
      (error) => (outcome = { error }),
    );
    while (!outcome && !this.folder.isDead) await settle();
    if (outcome?.error) throw outcome.error;
    return outcome?.value;
  }

  async start({ diesAfter = Infinity, waits = true } = {}) {
    const startedAtMs = this.wallMs;
    const nowMs = () => this.wallMs - startedAtMs;
    const folder = this.folder.mount();
    this.folder.diesAt = this.folder.steps + diesAfter;
    this.disk = await this.unlessDead(
      LogDisk.open({
        ...{
          folder,
          codec: JSON_CODEC,
          readsAtOnce: 2,
          nowMs,
          random: this.random,
          ...this.limits,
        },
        wallMs: () => this.wallMs,
        pause: settle,
        onTrouble: (trouble) => this.troubles.push(trouble),
      }),
    );
    if (!this.disk) return;
    this.space = new ObjectSpace({
      ...{ id: 'n1', scheme: 'home', tuning: TUNING, disk: this.disk, loader: this.loader() },
      capacity: { memoryBytes: this.memoryBytes, counts: 'everything' },
      environment: { nowMs, random: this.random, overloaded: () => false },
    });
    const at = this.log.findIndex(({ position }) => position === this.disk.position);
    if (at < 0 || at < this.log.length - this.logLength)
      this.space.resetPurges(this.log.at(-1).position);
    else
      for (const { position, purge } of this.log.slice(at + 1)) this.space.purge(position, purge);
    this.space.disk.onCaughtUp();
    if (!waits) return;
    await this.unlessDead(this.disk.loaded);
    await this.pass(1);
  }

  stop() {
    return this.unlessDead(this.disk.close());
  }

  async pass(ms, stepMs = 500) {
    for (let left = ms; left > 0 && !this.folder.isDead; left -= stepMs) {
      this.wallMs += Math.min(left, stepMs);
      this.space.tick();
      await settle();
    }
  }

  /** `isHeard` is false while the node is down. */
  purge(purge, isHeard = true) {
    const position = `log:${this.log.length}:${Math.floor(this.random() * 1e9)}`;
    this.log.push({ position, purge });
    if (isHeard) this.space.purge(position, purge);
  }

  change(key) {
    return this.versions.set(key, (this.versions.get(key) ?? 0) + 1).get(key);
  }

  bodyOf(key, variant, version) {
    return Buffer.alloc(this.sizeOf(key), `${key} ${variant} ${version};`);
  }

  /** Checks the bytes against the version that came with them. */
  async get(key, variant = '') {
    const found = await this.unlessDead(Promise.resolve(this.space.get(key, { variant })));
    if (found && !this.bodyOf(key, variant, found.content.version).equals(found.body))
      throw new Error(`wrong bytes for ${key}`);
    return found;
  }

  async originsOf(keys) {
    const origins = [];
    for (const key of keys) origins.push((await this.get(key)).provenance);
    return origins;
  }

  loader() {
    return {
      judgeFingerprint: (_, made) => (made === this.fingerprint ? 'current' : 'outdated'),
      collapsingKeyOf: ({ variant }) => variant,
      isFor: (content, { variant }) => content.variant === variant,
      fit: ({ content, loadedAtMs, expiredAtMs }, { variant }, nowMs) =>
        Number(
          content.variant === variant &&
            expiredAtMs === undefined &&
            nowMs - loadedAtMs < this.lifetimeMs,
        ),
      load: async (key, { variant }, held) => {
        const version = String(this.versions.get(key) ?? 0);
        const tags = [`tag${key.length}`];
        const content = {
          variant,
          version,
          keepMs: 1e12,
          meta: null,
          metaBytes: 0,
          tags,
          edition: this.fingerprint,
        };
        const stale = held.find((copy) => copy.content.variant === variant);
        if (stale?.content.version === version)
          return { kind: 'confirmed', content, body: stale.body };
        return {
          kind: 'loaded',
          content,
          body: this.bodyOf(key, variant, version),
          outdates: stale?.content.version,
        };
      },
    };
  }
}
