import { originIn } from '../origin-in.ts';
import type { SiteSettings } from '../settings.ts';
import { isMapping } from './shapes.ts';

const isOrigin = (authorize: unknown): boolean =>
  (isMapping(authorize) ? authorize['url'] : authorize) === 'origin';

const FOR_ORIGINS = ['follow-redirects', 'verify-digest', 'rewrite-links'] as const;
const isSet = (value: unknown): boolean =>
  ![undefined, false, 'off', 'false'].includes(value as never);

/** Says what is wrong if a rule needs an origin that its site lacks. Its requests would go to the wrong servers, or to none. */
export function objectionToOrigins(site: SiteSettings): string | undefined {
  const origin = originIn(site.source);
  if (!origin) {
    if (site.rules?.some(({ authorize }) => isOrigin(authorize)))
      return 'a rule has "authorize: origin", but this site has no origin; give it the URL of a service';
    const key = FOR_ORIGINS.find((each) => site.rules?.some((rule) => isSet(rule[each])));
    if (key) return `a rule has "${key}", but this site has no origin; remove it`;
  }
  const known = Object.keys(origin?.origins ?? {});
  const unknown = site.rules
    ?.map(({ origin }) => origin)
    .find((name) => typeof name === 'string' && !['off', 'false', ...known].includes(name));
  if (unknown === undefined) return undefined;
  const fix = known.length > 0 ? `use one of ${known.join(', ')}` : 'list it under "origins:"';
  return `a rule chooses the origin ${JSON.stringify(unknown)}, which this site does not have; ${fix}`;
}
