import { splitKey } from './keys.ts';

export interface PurgeTarget {
  readonly name: string;
  /** What a key's scope must start with; empty for any. */
  readonly scope: string;
}

export interface Purge {
  readonly names?: readonly PurgeTarget[];
  readonly prefixes?: readonly PurgeTarget[];
  readonly tags?: readonly string[];
  readonly all?: boolean;
  /** Makes copies stale instead of removing them. */
  readonly soft?: boolean;
}

export interface AppliedPurge {
  /** Counts the purges that this node has applied. */
  readonly step: number;
  readonly soft: boolean;
  readonly atMs: number;
}

type Ban = AppliedPurge & { readonly scope: string };

const MAX_PURGES = 20_000;
const MAX_BANS = 200_000;
/** What a copy matches once the purges since its last check have been forgotten. */
const FORGOTTEN: AppliedPurge = { step: 0, soft: false, atMs: 0 };

/**
 * The purges that a node has applied. Applying one only files it, whatever the size of the cache: a
 * copy is held against the purges since its last check when it is next touched.
 *
 * A position in the purge log is written `LOG:SEQUENCE:MARK`. The mark is random, so a log that lost
 * entries and went on cannot give one position two meanings.
 */
export class Purges {
  step = 0;
  position = '';
  private forgottenStep = 0;
  private banCount = 0;
  /** By kind and name: `n` names, `p` prefixes, `t` tags. Everything is the empty prefix. */
  private readonly bans = new Map<string, Ban[]>();
  private readonly prefixLengths = new Map<number, number>();
  private readonly history = new Map<string, { step: number; ids: readonly string[] }>([
    ['', { step: 0, ids: [] }],
  ]);

  apply(
    position: string,
    { names = [], prefixes = [], tags = [], all, soft = false }: Purge,
    atMs: number,
  ): void {
    const step = ++this.step;
    const ids: string[] = [];
    const file = (kind: string, { name, scope }: PurgeTarget): void => {
      const id = kind + name;
      // A later ban covers an earlier one of the same reach.
      const kept =
        this.bans.get(id)?.filter((ban) => ban.scope !== scope || ban.soft !== soft) ?? [];
      this.bans.set(id, [...kept, { step, soft, atMs, scope }]);
      if (kind === 'p') this.prefixLengths.set(name.length, step);
      ids.push(id);
    };
    for (const target of names) file('n', target);
    for (const target of all ? [{ name: '', scope: '' }] : prefixes) file('p', target);
    for (const name of tags) file('t', { name, scope: '' });
    this.position = position;
    this.history.set(position, { step, ids });
    this.banCount += ids.length;
    while (this.history.size > MAX_PURGES || this.banCount > MAX_BANS) this.forgetOldest();
  }

  /** Takes up a log at a position that cannot be reached by replay: nothing held so far is good. */
  reset(position: string): void {
    this.forgottenStep = ++this.step;
    this.position = position;
    this.banCount = 0;
    for (const table of [this.bans, this.prefixLengths, this.history]) table.clear();
    this.history.set(position, { step: this.step, ids: [] });
  }

  /** A purge after `step` that covers the copy: a hard one if there is any. */
  since(step: number, key: string, tags: readonly string[] | undefined): AppliedPurge | undefined {
    if (step === this.step) return undefined;
    if (step < this.forgottenStep) return FORGOTTEN;
    const { name, scope } = splitKey(key);
    let found: Ban | undefined;
    const consider = (id: string): void => {
      for (const ban of this.bans.get(id) ?? []) {
        if (ban.step > step && scope.startsWith(ban.scope) && (!found || !ban.soft)) found = ban;
      }
    };
    consider(`n${name}`);
    for (const tag of tags ?? []) consider(`t${tag}`);
    for (const [length, latest] of this.prefixLengths) {
      if (latest > step && length <= name.length) consider(`p${name.slice(0, length)}`);
    }
    return found;
  }

  /** Where a peer stands: at one of this node's steps, further on in the same log, or nowhere known. */
  stepOf(position: string): number | 'ahead' | 'unknown' {
    if (position === this.position) return this.step;
    const known = this.history.get(position);
    if (known) return known.step;
    const [[log, sequence], [ownLog, ownSequence]] = [
      position.split(':'),
      this.position.split(':'),
    ];
    return log === ownLog && Number(sequence) > Number(ownSequence) ? 'ahead' : 'unknown';
  }

  private forgetOldest(): void {
    const [position, { step, ids }] = this.history.entries().next().value!;
    this.history.delete(position);
    this.forgottenStep = step;
    this.banCount -= ids.length;
    for (const id of ids) {
      const later = this.bans.get(id)?.filter((ban) => ban.step > step) ?? [];
      if (later.length > 0) this.bans.set(id, later);
      else this.bans.delete(id);
    }
  }
}
