import { splitKey } from '@covey/object-space';
import { rewrittenIn } from '../http-naming.ts';
import { addedUp, rulesOf } from '../ruling/site-rules.ts';
import { rewriteOf } from '../ruling/templates.ts';
import type { Site } from '../site.ts';
import { normalTarget } from '../spelling.ts';

const MAX_FORMER_KEYINGS = 16;
const MAX_LEFT_ADDRESSES = 65_536;

/** The settings that lead from a URL to a key, and so decide which copies a purge or a POST reaches. */
interface Keying {
  readonly text: string;
  /** The same under two keyings if a removal reaches the key in the same way under both. */
  readonly reachOf: (key: string) => string;
}

interface SiteHistory {
  current: Keying;
  readonly former: (Keying & { readonly untilMs: number })[];
  /** Removals may have missed any copy that was loaded before this time. */
  soundFromMs: number;
}

/**
 * A copy whose key the settings no longer lead to is missed by purges and POSTs. It must therefore stay
 * retired when the settings are rolled back, although its fingerprint is then right again.
 */
export class KeyHistory {
  private histories = new Map<string, SiteHistory>();
  /** Each is a site's id with one of its hosts and its prefix. */
  private addresses = new Set<string>();
  private readonly leftAddresses = new Set<string>();
  private readonly keyings = new WeakMap<Site, Keying>();

  /** Gives whether a site has come back to an address that it had left. */
  update(sites: readonly Site[], nowMs: number): boolean {
    const { histories, addresses, leftAddresses } = this;
    let hasReturned = false;
    this.histories = new Map();
    this.addresses = new Set();
    for (const site of sites) {
      const current = this.keyings.get(site) ?? keyingOf(site);
      this.keyings.set(site, current);
      const history = histories.get(site.id) ?? { current, former: [], soundFromMs: -Infinity };
      this.histories.set(site.id, history);
      if (history.current.text !== current.text)
        history.former.push({ ...history.current, untilMs: nowMs });
      history.current = current;
      if (history.former.length > MAX_FORMER_KEYINGS)
        history.soundFromMs = Math.max(history.soundFromMs, history.former.shift()!.untilMs);
      const { hosts, prefix } = site.settings;
      for (const host of hosts.length > 0 ? hosts : ['']) {
        const address = `${site.id} ${host}${prefix}`;
        this.addresses.add(address);
        if (leftAddresses.delete(address)) [history.soundFromMs, hasReturned] = [nowMs, true];
      }
    }
    for (const address of addresses) if (!this.addresses.has(address)) leftAddresses.add(address);
    for (const address of leftAddresses)
      if (leftAddresses.size > MAX_LEFT_ADDRESSES) leftAddresses.delete(address);
    return hasReturned;
  }

  /** Whether removals have reached the key as they do now, ever since its copy was loaded. */
  wasAlwaysReached(site: Site, key: string, loadedAtMs: number): boolean {
    const { current, former, soundFromMs } = this.histories.get(site.id)!;
    return (
      loadedAtMs >= soundFromMs &&
      former.every(
        ({ untilMs, reachOf }) => untilMs <= loadedAtMs || reachOf(key) === current.reachOf(key),
      )
    );
  }
}

function keyingOf(site: Site): Keying {
  const { isOrigin, preservesHost, sortsQuery } = site;
  const rules = rulesOf(site.settings);
  const rewriting = rules.filter(({ rewrite }) => rewrite);
  const rewrites = rewriting.map((rule) => rewriteOf(rule, rule.rewrite as string));
  const templates = rewriting.map(({ match, rewrite }) => [match, rewrite]);
  const dropped = addedUp(rules, 'dropQuery');
  return {
    text: JSON.stringify([isOrigin, preservesHost, sortsQuery, dropped, templates]),
    reachOf(key) {
      const [{ name }, rewritten] = [splitKey(key), rewrittenIn(key)];
      const isRewrittenSo =
        rewritten !== undefined &&
        rewrites.some(
          (rewrite) => normalTarget(site.targetOf(rewrite(name) ?? name) ?? name) === rewritten,
        );
      return [isOrigin, preservesHost, site.withQueryRules(name) === name, isRewrittenSo].join();
    },
  };
}
