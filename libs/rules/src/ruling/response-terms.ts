import type { Lifetimes } from '@covey/config';
import { toFieldLines, type FieldMap, type LifetimeRules } from '@covey/http-cache';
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
  private readonly added: HeaderEdits;
  private readonly addedLines: string | undefined;
  private readonly hiddenLines: RegExp | undefined;

  constructor(readonly rules: readonly SiteRule[]) {
    this.passedBy = decided(rules, 'pass') ? decidingRule(rules, 'pass') : undefined;
    this.usesEsi = decided(rules, 'esi') ?? false;
    this.esiContinues = decided(rules, 'esiOnerror') === 'continue';
    this.ignoresDate = decided(rules, 'ignoreDate') ?? false;
    this.dropsSetCookie = decided(rules, 'dropSetCookie') ?? false;
    this.mustEcho = decided(rules, 'mustEcho') ?? [];
    this.added = new HeaderEdits(rules, 'headers');
    this.addedLines = this.added.isFixed ? this.linesFor('') : undefined;
    const hidden = [...addedUp(rules, 'removeHeaders'), ...this.added.names];
    this.hidesAge = hidden.some((name) => name.toLowerCase() === 'age');
    this.hiddenLines =
      hidden.length > 0 ? new RegExp(`^(?:${hidden.join('|')}): [^\r]*\r\n`, 'gim') : undefined;
  }

  /** Applied as a response leaves, so that a change of rules needs no purge. */
  present(fieldLines: string, target: string): string {
    if (!this.hiddenLines) return fieldLines;
    return fieldLines.replace(this.hiddenLines, '') + (this.addedLines ?? this.linesFor(target));
  }

  /** `isAnonymous` says that the origin was shown nothing of the client but the key, as a forced lifetime needs. */
  lifetimeRules(status: number, headers: FieldMap, isAnonymous: boolean): LifetimeRules {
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
      statusOverrideMs: forStatus(forced, status) ?? (isForced ? undefined : this.stated(headers)),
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

  private stated(headers: FieldMap): number | undefined {
    const name = decided(this.rules, 'lifetimeHeader');
    const seconds = (name && headers.get(name)) || '';
    return /^\d+$/.test(seconds) ? Math.min(Number(seconds), MAX_SECONDS) * 1000 : undefined;
  }

  private linesFor(target: string): string {
    return toFieldLines(withoutEmptyFields(this.added.fieldsFor(target)));
  }
}

/** A lifetime of 0 shares nothing that the origin has not just vouched for. */
export const isForcing = (lifetimes: Lifetimes | false | undefined): boolean =>
  Object.values(lifetimes || {}).some((lifetimeMs) => lifetimeMs > 0);

const forStatus = (lifetimes: Lifetimes, status: number): number | undefined =>
  lifetimes[status] ?? lifetimes[statusClassOf(status)];
