import type { Budget } from '@covey/bytes';

/** docs/esi.md lists these. */
export const LIMITS = {
  /** A page's own includes have the depth 1. */
  depth: 5,
  fragments: 500,
  openFragments: 32,
  /** For the templates' bytes, and again for the fragments'. */
  aheadBytes: 1024 * 1024,
} as const;

/** What all the templates of one client's page share: its limits, and its end. */
export class Page {
  /** How many have been asked for, at any depth. */
  fragments = 0;
  /** Those that have been asked for, and are still to arrive in full. */
  openFragments = 0;
  /** A template may hold any number of includes, so only a page's first failure is logged. */
  hasLoggedFailure = false;
  isCancelled = false;
  private readonly heldBytes = { template: 0, fragment: 0 };
  private readonly listeners = new Set<() => void>();

  constructor(readonly work: Budget) {}

  get mayReadAhead(): boolean {
    return this.heldBytes.template < LIMITS.aheadBytes && !this.work.isSpent;
  }

  get mayFetchAhead(): boolean {
    const hasRoom = this.heldBytes.fragment < LIMITS.aheadBytes && !this.work.isSpent;
    return hasRoom && this.openFragments < LIMITS.openFragments;
  }

  /** Counts bytes that wait for their turn. */
  hold(kind: 'template' | 'fragment', sizeBytes: number): void {
    this.heldBytes[kind] += sizeBytes;
    this.work.charge(sizeBytes);
  }

  release(kind: 'template' | 'fragment', sizeBytes: number): void {
    this.heldBytes[kind] -= sizeBytes;
    this.work.release(sizeBytes);
  }

  /** A fragment's `whenGone`. */
  readonly whenCancelled = (listener: () => void): (() => void) => {
    this.listeners.add(listener);
    return () => void this.listeners.delete(listener);
  };

  cancel(): void {
    this.isCancelled = true;
    for (const listener of [...this.listeners]) listener();
    this.listeners.clear();
  }
}

/** Makes a request one for a fragment. */
export interface Inclusion {
  readonly page: Page;
  readonly depth: number;
}
