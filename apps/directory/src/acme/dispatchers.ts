/** A dispatcher calls every two seconds, so one that has been silent for this long is gone. */
const HEARD_MS = 10_000;

/** The dispatchers that have lately asked for certificates, and the names in their own `--tls-cert` files. */
export class Dispatchers {
  /** Dispatchers with the same names share an entry. */
  private readonly heard = new Map<string, { names: ReadonlySet<string>; atMs: number }>();

  hear(ownNames: readonly string[]): void {
    this.forgetSilent();
    const names = new Set(ownNames.map((name) => name.toLowerCase()));
    this.heard.set(ownNames.join(), { names, atMs: performance.now() });
  }

  /** Without one, nothing would answer an order's challenges. */
  get isAnyThere(): boolean {
    this.forgetSilent();
    return this.heard.size > 0;
  }

  /** Whether every one of them has a certificate of its own for the host, so that an ordered one would never be used. */
  allCover(host: string): boolean {
    const wildcard = host.replace(/^[^.]+/, '*');
    return (
      this.isAnyThere &&
      [...this.heard.values()].every(({ names }) => names.has(host) || names.has(wildcard))
    );
  }

  private forgetSilent(): void {
    for (const [key, { atMs }] of this.heard)
      if (performance.now() - atMs >= HEARD_MS) this.heard.delete(key);
  }
}
