import type { Lifetimes } from '@covey/config';
import { Head, type LifetimeRules } from '@covey/http-cache';
import { statusClassOf } from '../matching/conditions.ts';
import { HeaderEdits, withoutEmptyFields } from './header-edits.ts';
import { addedUp, decided, decidingRule, type SiteRule } from './site-rules.ts';

const MAX_SECONDS = 2 ** 31;

/** What the rules that hold for a request and its response say of that response. */
export class ResponseTerms {
  /** The rule that keeps it from being stored. */
  readonly passedBy: SiteRule | undefined;
  readonly usesEsi: boolean;
  /** Whether an include without `onerror` is left out if it fails. */
  readonly esiContinues: boolean;
  readonly ignoresDate: boolean;
  readonly dropsSetCookie: boolean;
  readonly mustEcho: readonly string[];
  readonly hidesAge: boolean;
  private readonly edits: HeaderEdits;
  private readonly hidden: ReadonlySet<string>;
  private readonly lifetimes = new Map<number, LifetimeRules>();

  constructor(readonly rules: readonly SiteRule[]) {
    this.passedBy = decided(rules, 'pass') ? decidingRule(rules, 'pass') : undefined;
    this.usesEsi = decided(rules, 'esi') ?? false;
    this.esiContinues = decided(rules, 'esiOnerror') === 'continue';
    this.ignoresDate = decided(rules, 'ignoreDate') ?? false;
    this.dropsSetCookie = decided(rules, 'dropSetCookie') ?? false;
    this.mustEcho = decided(rules, 'mustEcho') ?? [];
    this.edits = new HeaderEdits(rules, 'headers');
    const hidden = [...addedUp(rules, 'removeHeaders'), ...this.edits.names];
    this.hidden = new Set(hidden.map((name) => name.toLowerCase()));
    this.hidesAge = this.hidden.has('age');
  }

  /** The fields that the rules set. */
  added(target: string): Head {
    return Head.of(withoutEmptyFields(this.edits.fieldsFor(target)));
  }

  /** Applied as a response leaves, so that a change of rules needs no purge. */
  present(head: Head, target: string): Head {
    if (this.hidden.size === 0) return head;
    return this.edits.isFixed ? head.derive(this.edit) : this.edit(head, target);
  }

  /** `isAnonymous` says that the origin was shown nothing of the client but the key, as a forced lifetime needs. */
  lifetimeRules(status: number, head: Head, isAnonymous: boolean): LifetimeRules {
    const kind = isAnonymous ? status : -status;
    const known = this.lifetimes.get(kind);
    if (known) return known;
    const made = this.lifetimeRulesFor(status, head, isAnonymous);
    if (!decided(this.rules, 'lifetimeHeader')) this.lifetimes.set(kind, made);
    return made;
  }

  private lifetimeRulesFor(status: number, head: Head, isAnonymous: boolean): LifetimeRules {
    const { rules } = this;
    const written = decided(rules, 'lifetime') || {};
    const forced = isAnonymous || !isForcing(written) ? written : {};
    const defaults = decided(rules, 'defaultLifetime') || {};
    const isForced = status < 300 && forced['usual'] !== undefined;
    const windows = (['staleWhileRevalidate', 'staleIfError'] as const).filter(
      (key) => decidingRule(rules, key)?.isSetting !== true,
    );
    return {
      overrideMs: forced['usual'],
      statusOverrideMs: forStatus(forced, status) ?? (isForced ? undefined : this.stated(head)),
      defaultMs: defaults['usual'],
      statusDefaultMs: forStatus(defaults, status),
      staleWhileRevalidateMs: decided(rules, 'staleWhileRevalidate'),
      staleIfErrorMs: decided(rules, 'staleIfError'),
      ignoresDate: this.ignoresDate,
      besideSharedMaxAge: {
        staleWhileRevalidate: windows.includes('staleWhileRevalidate'),
        staleIfError: windows.includes('staleIfError'),
      },
    };
  }

  private stated(head: Head): number | undefined {
    const name = decided(this.rules, 'lifetimeHeader');
    const seconds = (name && head.get(name)) || '';
    return /^\d+$/.test(seconds) ? Math.min(Number(seconds), MAX_SECONDS) * 1000 : undefined;
  }

  private readonly edit = (head: Head, target = ''): Head =>
    head.without((name) => this.hidden.has(name)).concat(this.added(target));
}

/** A lifetime of 0 shares nothing that the origin has not just vouched for. */
export const isForcing = (lifetimes: Lifetimes | false | undefined): boolean =>
  Object.values(lifetimes || {}).some((lifetimeMs) => lifetimeMs > 0);

const forStatus = (lifetimes: Lifetimes, status: number): number | undefined =>
  lifetimes[status] ?? lifetimes[statusClassOf(status)];
