/** A client that closes its sending side this soon after its request does so by habit, and still wants the response. */
const HABIT_MS = 100;

interface Watcher {
  readonly onClose: () => void;
  readonly onHalfClose: (() => void) | undefined;
  readonly sinceMs: number;
}

/** Tells those who work for a connection's request that its client has left, or seems to have. */
export class Departure {
  private readonly watchers: Watcher[] = [];

  /** Gives a way to stop watching. */
  watch(onClose: () => void, onHalfClose: (() => void) | undefined): () => void {
    const { watchers } = this;
    const watcher = { onClose, onHalfClose, sinceMs: onHalfClose ? performance.now() : 0 };
    watchers.push(watcher);
    return () => {
      const index = watchers.lastIndexOf(watcher);
      if (index < 0) return;
      watchers[index] = watchers.at(-1)!;
      watchers.pop();
    };
  }

  onHalfClose(): void {
    const nowMs = performance.now();
    for (const { onHalfClose, sinceMs } of [...this.watchers])
      if (nowMs - sinceMs > HABIT_MS) onHalfClose?.();
  }

  onClose(): void {
    for (const { onClose } of this.watchers.splice(0)) onClose();
  }
}
