import { originIn } from '../origin-in.ts';
import type { SiteSettings } from '../settings.ts';

/** Says what is wrong if a rule chooses a pool that its site lacks. Its requests would go to the wrong servers. */
export function objectionToPools(site: SiteSettings): string | undefined {
  const known = Object.keys(originIn(site.source)?.origins ?? {});
  const unknown = site.rules
    ?.map(({ origin }) => origin)
    .find((name) => typeof name === 'string' && !['off', 'false', ...known].includes(name));
  if (unknown === undefined) return undefined;
  const fix = known.length > 0 ? `use one of ${known.join(', ')}` : 'list it under "origins:"';
  return `a rule chooses the origin ${JSON.stringify(unknown)}, which this site does not have; ${fix}`;
}
