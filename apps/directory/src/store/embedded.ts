import { mkdir, readFile, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { UserError } from '@covey/config';
import { parseState, type AgedPulse, type Pulse, type State, type Store } from './store.ts';

/** A store inside the directory's own process, kept in a folder if it is given one. */
export class EmbeddedStore implements Store {
  private readonly beats = new Map<string, Pulse & { atMs: number }>();
  private writes: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly file: string | undefined,
    private state: State | undefined,
  ) {}

  static async open(dataDir: string | undefined): Promise<EmbeddedStore> {
    if (dataDir === undefined) return new EmbeddedStore(undefined, undefined);
    const file = join(dataDir, 'state.json');
    const text = await mkdir(dataDir, { recursive: true })
      .then(() => readFile(file, 'utf8'))
      .catch(({ code }: NodeJS.ErrnoException) => {
        if (code !== 'ENOENT')
          throw new UserError(`${file} cannot be read (${code}); give another --data-dir`);
      });
    return new EmbeddedStore(file, typeof text === 'string' ? parseState(text, file) : undefined);
  }

  load(): Promise<State | undefined> {
    return Promise.resolve(this.state);
  }

  swap(seen: State | undefined, next: State): Promise<boolean> {
    const swapped = this.writes.then(async () => {
      if (seen?.revision !== this.state?.revision) return false;
      if (this.file !== undefined) {
        await writeFile(`${this.file}.new`, JSON.stringify(next), { flush: true, mode: 0o600 });
        await rename(`${this.file}.new`, this.file);
      }
      this.state = next;
      return true;
    });
    this.writes = swapped.catch(() => undefined);
    return swapped;
  }

  beat(id: string, pulse: Pulse): Promise<boolean> {
    const last = this.beats.get(id);
    const newer = last?.incarnation !== pulse.incarnation || last.sequence < pulse.sequence;
    if (newer) this.beats.set(id, { ...pulse, atMs: performance.now() });
    return Promise.resolve(newer);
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
}
