import { readRules, type SiteSettings } from '@covey/config';
import { hashText } from '@covey/tables';

/** The settings that this fingerprint leaves out. */
const BESIDE_THE_CACHE = new Set([
  ...['errorPages', 'healthCheck', 'maxSourceRequests'],
  ...['connectTimeoutMs', 'responseTimeoutMs', 'bodyTimeoutMs'],
  ...['rateLimit', 'allow', 'maxBody'],
]);
const NO_ACTION = new Set(['match', 'unless', 'name']);

function inOrder(_name: string, value: unknown): unknown {
  if (!(value instanceof Object) || Array.isArray(value)) return value;
  const entries = Object.entries(value).filter(([name]) => !BESIDE_THE_CACHE.has(name));
  return Object.fromEntries(entries.sort(([a], [b]) => (a < b ? -1 : 1)));
}

/**
 * The fingerprint of the first format, which is one for all of a site's keys. Disks and peers may hold
 * copies that have it, so the same settings must give the same number in every release.
 */
export function wholeSiteFingerprintOf(settings: SiteSettings): number {
  const rules = readRules(settings.rules ?? []).filter((rule) =>
    Object.entries(rule).some(
      ([name, value]) => value !== undefined && !NO_ACTION.has(name) && !BESIDE_THE_CACHE.has(name),
    ),
  );
  return hashText(JSON.stringify({ ...settings, rules }, inOrder));
}
