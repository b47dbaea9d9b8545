import { cachingGroup } from './declared/caching.ts';
import { siteGroup } from './declared/site.ts';
import type { Layer, Written } from './layers.ts';
import { parseYaml, readRules } from './rules/read-rules.ts';
import { warnOfRuleInSite } from './rules/rule-warnings.ts';
import { UserError } from './user-error.ts';

const placeOf = ({ where, whereItems }: Written, index = -1): string =>
  whereItems?.[index] ?? where;

/** A line for each value that is not read as it is written. */
export function warningsOf(layers: readonly Layer[]): string[] {
  const warnings = new Set<string>();
  for (const [{ type }, written] of layers.flatMap((layer) => [...layer])) {
    try {
      type.parse(written.items, written.baseDir, (warning, index) =>
        warnings.add(`${placeOf(written, index)}: ${warning}`),
      );
    } catch (error) {
      // A bad value is refused when it is read, and one that is outranked never is.
      if (!(error instanceof UserError)) throw error;
    }
  }
  return [...warnings];
}

/** A line for each rule that cannot work under its site's prefix. `shared` are the layers that hold for every site. */
export function siteWarningsOf(sites: readonly Layer[], shared: readonly Layer[]): string[] {
  const warnings: string[] = [];
  for (const site of sites) {
    const written = site.get(siteGroup.settings.prefix);
    for (const layer of written ? [site, ...shared] : []) {
      const rules = layer.get(cachingGroup.settings.rules);
      if (!rules) continue;
      try {
        const prefix = siteGroup.settings.prefix.type.parse(written!.items, '.');
        readRules(rules.items.map(parseYaml)).forEach((rule, index) =>
          warnOfRuleInSite(rule, prefix, layer === site, (warning) =>
            warnings.push(`${placeOf(rules, index)}: rule ${index + 1}: ${warning}`),
          ),
        );
      } catch (error) {
        if (!(error instanceof UserError)) throw error;
      }
    }
  }
  return warnings;
}

export function printWarnings(warnings: readonly string[]): void {
  for (const warning of warnings) console.error(`covey: warning: ${warning}`);
}
