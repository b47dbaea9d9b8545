/** Remembers when something last happened to a key, for a bounded time and number of keys. */
export class RecentKeys {
  private young = new Map<string, number>();
  private old = new Map<string, number>();

  constructor(
    private readonly maxKeys: number,
    private readonly maxAgeMs: number,
  ) {}

  note(key: string, nowMs: number): void {
    if (this.young.size >= this.maxKeys / 2)
      [this.old, this.young] = [this.young, new Map<string, number>()];
    this.young.set(key, nowMs);
  }

  forget(key: string): void {
    this.young.delete(key);
    this.old.delete(key);
  }

  notedAtMs(key: string, nowMs: number): number | undefined {
    const atMs = this.young.get(key) ?? this.old.get(key);
    return atMs !== undefined && nowMs - atMs <= this.maxAgeMs ? atMs : undefined;
  }
}
