import type { Budget } from '@covey/bytes';

/** docs/esi.md lists these limits. */
export const LIMITS = {
  /** A page's own includes have the depth 1. */
  depth: 5,
  fragments: 500,
  openFragments: 32,
  /** How much may be read ahead. Templates and fragments each have this allowance. */
  aheadBytes: 1024 * 1024,
} as const;

/** The state that all the templates of one client's page share: the limits, and whether the page was cancelled. */
export class Page {
  /** How many fragments have been requested, at any depth. */
  fragments = 0;
  /** How many fragments have been requested and have not yet arrived in full. */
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

  /** Counts bytes that were read ahead and have not been sent yet. */
  hold(kind: 'template' | 'fragment', sizeBytes: number): void {
    this.heldBytes[kind] += sizeBytes;
    this.work.charge(sizeBytes);
  }

  release(kind: 'template' | 'fragment', sizeBytes: number): void {
    this.heldBytes[kind] -= sizeBytes;
    this.work.release(sizeBytes);
  }

  /** Serves as `whenGone` in the request for a fragment, so that the fetch ends with the page. */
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

/** Marks a request as being for a fragment of this page. */
export interface Inclusion {
  readonly page: Page;
  readonly depth: number;
}
