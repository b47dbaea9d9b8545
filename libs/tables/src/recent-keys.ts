import { digestOf } from './hash.ts';

/** A text, or a digest that stands for one. */
type Key = string | number;

const idOf = (key: Key): number => (typeof key === 'number' ? key : digestOf(key));

/**
 * Remembers something of each key that was noted lately, in memory that does not depend on the keys'
 * lengths. Two keys may, very rarely, be taken for one.
 */
export class RecentKeys<Value = true> {
  private young = new Map<number, Note<Value>>();
  private old = new Map<number, Note<Value>>();

  constructor(
    private readonly maxKeys: number,
    private readonly maxAgeMs: number,
  ) {}

  note(key: Key, atMs: number, value?: Value): void {
    if (this.young.size >= this.maxKeys / 2) {
      this.old = this.young;
      this.young = new Map();
    }
    this.young.set(idOf(key), { atMs, value });
  }

  /** Notes a key anew, with the value that it has. */
  renew(key: Key, atMs: number): void {
    this.note(key, atMs, this.recall(key, atMs));
  }

  forget(key: Key): void {
    if (this.isEmpty) return;
    const digest = idOf(key);
    this.young.delete(digest);
    this.old.delete(digest);
  }

  notedAtMs(key: Key, nowMs: number): number | undefined {
    return this.find(key, nowMs)?.atMs;
  }

  recall(key: Key, nowMs: number): Value | undefined {
    return this.find(key, nowMs)?.value;
  }

  get isEmpty(): boolean {
    return this.young.size + this.old.size === 0;
  }

  private find(key: Key, nowMs: number): Note<Value> | undefined {
    if (this.isEmpty) return undefined;
    const digest = idOf(key);
    const note = this.young.get(digest) ?? this.old.get(digest);
    return note && nowMs - note.atMs <= this.maxAgeMs ? note : undefined;
  }
}

interface Note<Value> {
  readonly atMs: number;
  readonly value: Value | undefined;
}
