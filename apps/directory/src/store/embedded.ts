import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { sequenceOf, type PurgeEntry } from '@covey/cluster';
import { makeFolder, readError, readIfPresent, replaceFile } from './durable-files.ts';
import { MAX_LOG_BYTES } from './log-bytes.ts';
import { PurgeFile } from './purge-file.ts';
import {
  MAX_LOG_ENTRIES,
  parseState,
  RECORD_NAMES,
  SEQUENCE_MEMORY_MS,
  type AgedPulse,
  type Pulse,
  type RecordName,
  type State,
  type Store,
} from './store.ts';

interface Files {
  readonly stateFile: string;
  readonly dataDir: string;
  readonly purges: PurgeFile;
}

const sizeBytesOf = (entry: PurgeEntry): number => Buffer.byteLength(JSON.stringify(entry));

/** A store inside the directory's own process, kept in a folder if it is given one. */
export class EmbeddedStore implements Store {
  readonly isShared = false;
  private readonly beats = new Map<string, Pulse & { atMs: number }>();
  /** By incarnation, the longest silent first. */
  private readonly sequences = new Map<string, { sequence: number; atMs: number }>();
  /** An unbroken chain that ends at the state's position. */
  private readonly entries: PurgeEntry[] = [];
  private logBytes = 0;
  private readonly records = new Map<RecordName, string | undefined>();
  private readonly era = randomUUID();
  private writes: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly files: Files | undefined,
    private state: State | undefined,
  ) {}

  static async open(dataDir: string | undefined): Promise<EmbeddedStore> {
    if (dataDir === undefined) return new EmbeddedStore(undefined, undefined);
    const stateFile = join(dataDir, 'state.json');
    await makeFolder(dataDir).catch((error: unknown) => {
      throw readError(stateFile, error);
    });
    const bytes = await readIfPresent(stateFile);
    const state = bytes && parseState(bytes.toString(), stateFile);
    const purges = new PurgeFile(join(dataDir, 'purges.log'));
    const store = new EmbeddedStore({ stateFile, dataDir, purges }, state);
    for (const name of RECORD_NAMES)
      store.records.set(name, (await readIfPresent(join(dataDir, `${name}.json`)))?.toString());
    for (const entry of await purges.recover(state?.position)) store.append(entry);
    return store;
  }

  load(): Promise<State | undefined> {
    return Promise.resolve(this.state);
  }

  swap(seen: State | undefined, next: State, entry?: PurgeEntry): Promise<boolean> {
    return this.inTurn(async () => {
      if (seen?.revision !== this.state?.revision) return false;
      await this.persist(next, entry);
      this.state = next;
      if (entry) this.append(entry);
      return true;
    });
  }

  loadRecord(name: RecordName): Promise<string | undefined> {
    return Promise.resolve(this.records.get(name));
  }

  swapRecord(name: RecordName, seen: string | undefined, next: string): Promise<boolean> {
    return this.inTurn(async () => {
      if (seen !== this.records.get(name)) return false;
      if (this.files) await replaceFile(join(this.files.dataDir, `${name}.json`), next);
      this.records.set(name, next);
      return true;
    });
  }

  entriesAfter(sequence: number, limit: number): Promise<PurgeEntry[]> {
    const start = Math.max(
      0,
      sequence + 1 - (this.entries[0] ? sequenceOf(this.entries[0].position) : 0),
    );
    return Promise.resolve(this.entries.slice(start, start + limit));
  }

  beat(id: string, pulse: Pulse): Promise<boolean> {
    const { incarnation, sequence } = pulse;
    const atMs = performance.now();
    for (const [silent, last] of this.sequences) {
      if (atMs - last.atMs <= SEQUENCE_MEMORY_MS) break;
      this.sequences.delete(silent);
    }
    const last = this.sequences.get(incarnation);
    if (last && last.sequence >= sequence) return Promise.resolve(false);
    this.sequences.delete(incarnation);
    this.sequences.set(incarnation, { sequence, atMs });
    this.beats.set(id, { ...pulse, atMs });
    return Promise.resolve(true);
  }

  pulseEra(): Promise<string> {
    return Promise.resolve(this.era);
  }

  pulses(): Promise<ReadonlyMap<string, AgedPulse>> {
    const nowMs = performance.now();
    const aged = [...this.beats].map(
      ([id, { atMs, ...pulse }]) => [id, { ...pulse, ageMs: nowMs - atMs }] as const,
    );
    return Promise.resolve(new Map(aged));
  }

  forget(id: string): Promise<void> {
    this.beats.delete(id);
    return Promise.resolve();
  }

  async close(): Promise<void> {
    await this.writes;
  }

  private inTurn(write: () => Promise<boolean>): Promise<boolean> {
    const written = this.writes.then(write);
    this.writes = written.catch(() => undefined);
    return written;
  }

  private async persist(state: State, entry: PurgeEntry | undefined): Promise<void> {
    if (!this.files) return;
    const { stateFile, purges } = this.files;
    const writeState = () => replaceFile(stateFile, JSON.stringify(state));
    await (entry ? purges.append(entry, this.entries, writeState) : writeState());
  }

  private append(entry: PurgeEntry): void {
    const { entries } = this;
    entries.push(entry);
    this.logBytes += sizeBytesOf(entry);
    while (
      entries.length > MAX_LOG_ENTRIES ||
      (this.logBytes > MAX_LOG_BYTES && entries.length > 1)
    )
      this.logBytes -= sizeBytesOf(entries.shift()!);
  }
}
