import type { SettingsVerdict } from '@covey/object-space';
import { hashText, mixBits, seededHash } from '@covey/tables';
import { siteOfKey } from '../http-naming.ts';
import { withOrigins, type Site } from '../site.ts';
import type { Sites } from '../sites.ts';
import { KeyHistory } from './key-history.ts';
import { sourceIdentityOf } from './source-identity.ts';
import { StoredTerms } from './stored-terms.ts';
import { wholeSiteFingerprintOf } from './whole-site.ts';

/**
 * A fingerprint is `hook * HOOK_UNIT + settings`. The hook's part is never 0, which tells it from a
 * fingerprint of the first format. Both parts together fit in the 52 bits that a stored number may have.
 */
const HOOK_UNIT = 2 ** 32;
const NO_HOOK = 1;
const HOOK_VALUES = 2 ** 20 - 2;
/** How many versions of a site's settings a process remembers. */
const MAX_VERSIONS = 16;

const hookPartFor = (text: string | undefined): number =>
  text === undefined ? NO_HOOK : NO_HOOK + 1 + (hashText(text) % HOOK_VALUES);

/** One version of a site's settings. */
class Version {
  readonly wholeSite: number;
  readonly servers: readonly number[];
  /** The same object for as long as each version has a server in common with the one before. */
  readonly source: object;
  private readonly shape: number;
  private readonly terms: StoredTerms;
  /** A miss asks about its key several times in a row. */
  private last = { key: '', hash: 0 };

  constructor(site: Site, former: Version | undefined) {
    const { servers, shape } = sourceIdentityOf(site.settings);
    this.wholeSite = wholeSiteFingerprintOf(site.settings);
    this.servers = servers.map(hashText);
    this.source = former?.servers.some((each) => this.servers.includes(each)) ? former.source : {};
    this.shape = hashText(shape);
    this.terms = new StoredTerms(site.settings);
  }

  /** Stands for all but the source's servers. */
  hashOf(key: string): number {
    if (this.last.key !== key)
      this.last = { key, hash: seededHash(this.terms.textFor(key), this.shape) };
    return this.last.hash;
  }

  /** A copy names the first server. It is good while that is listed anywhere, so that servers can be added. */
  settingsPartOf(key: string, server = this.servers[0]!): number {
    return mixBits(this.hashOf(key) ^ server);
  }

  couldHaveMade(key: string, fingerprint: number): boolean {
    if (fingerprint < HOOK_UNIT) return fingerprint === this.wholeSite;
    const part = fingerprint % HOOK_UNIT;
    return this.servers.some((server) => this.settingsPartOf(key, server) === part);
  }
}

export interface HookUse {
  /** The text of this process's hooks file, if that has an `onOriginResponse`. */
  readonly text: string | undefined;
  /** False for a dispatcher, whose copies come from the nodes and so from their hook. */
  readonly isRequired: boolean;
}

/**
 * Each copy carries a settings fingerprint: a number that stands for all the settings that can alter what
 * is stored under its key, and for no others. Disks keep it, so the same settings must give the same
 * number in every release.
 */
export class SettingsFingerprints {
  /** A request under way may still have a site that has been replaced. */
  private readonly bySite = new WeakMap<Site, Version>();
  /** For each site's id, the newest first. */
  private histories = new Map<string, readonly Version[]>();
  private readonly keys = new KeyHistory();
  private hookPart: number;
  /** Those of the hooks that this process had before a reload. */
  private readonly formerHookParts = new Set<number>();

  constructor(
    private readonly sites: Sites,
    private readonly hook: HookUse,
  ) {
    this.hookPart = hookPartFor(hook.text);
  }

  /** Takes up the hook after a reload. Gives whether it has changed. */
  useHook(text: string | undefined): boolean {
    const former = this.hookPart;
    this.hookPart = hookPartFor(text);
    this.formerHookParts.add(former);
    return this.hookPart !== former;
  }

  /** Takes up the sites as they are now. Gives whether one that was known has changed, gone or come back. */
  update(nowMs = 0): boolean {
    const before = this.histories;
    const sites = this.sites.at(undefined).flatMap(withOrigins);
    this.histories = new Map(sites.map((site) => [site.id, this.historyOf(site)]));
    const hasReturned = this.keys.update(sites, nowMs);
    return hasReturned || [...before].some(([id, history]) => this.histories.get(id) !== history);
  }

  /** The fingerprint for a response that is fetched under these settings. */
  of(site: Site, key: string): number {
    return this.hookPartOf(site) * HOOK_UNIT + this.bySite.get(site)!.settingsPartOf(key);
  }

  judge(key: string, fingerprint: number | undefined, loadedAtMs = Infinity): SettingsVerdict {
    const site = siteOfKey(this.sites, key);
    if (!site || !this.keys.wasAlwaysReached(site, key, loadedAtMs)) return 'outdated';
    if (fingerprint === undefined) return 'unknown';
    const hookPart = Math.floor(fingerprint / HOOK_UNIT);
    const isOtherHook = hookPart !== 0 && hookPart !== this.hookPartOf(site);
    if (isOtherHook && (this.hook.isRequired || this.formerHookParts.has(hookPart)))
      return 'outdated';
    const history = this.histories.get(site.id)!;
    const made = history.find((version) => version.couldHaveMade(key, fingerprint));
    if (!made) return 'unknown';
    const current = history[0]!;
    const isSame = made.source === current.source && made.hashOf(key) === current.hashOf(key);
    return isSame ? 'current' : 'outdated';
  }

  /** The hook is not called for a folder. */
  private hookPartOf(site: Site): number {
    return site.isFolder ? NO_HOOK : this.hookPart;
  }

  private historyOf(site: Site): readonly Version[] {
    const history = this.histories.get(site.id) ?? [];
    if (this.bySite.has(site)) return history;
    const version = new Version(site, history[0]);
    this.bySite.set(site, version);
    // The oldest stays, since the disk was opened under it.
    return [version, ...(history.length < MAX_VERSIONS ? history : history.toSpliced(-2, 1))];
  }
}
