import * as z from 'zod';
import { readCookieNames, readParameterNames } from '../patterns/names.ts';
import { isPathPattern, readBypassedPaths, readLifetimePath } from '../patterns/paths.ts';
import { purgePath } from '../rules/keys.ts';
import { presetName } from '../rules/presets.ts';
import { ruleList } from '../rules/read-rules.ts';
import { responseHeader as headerName } from '../rules/values.ts';
import type { Group } from '../setting.ts';
import { headerValue, lifetime, listOf, onOff, readAs } from '../value-types.ts';
import { rules, scalar, text, wordsOf } from '../value-types.ts';

const PATH_GLOB = 'a glob of paths, like /assets/** or **/*.css';
const pathGlob = scalar('GLOB', PATH_GLOB, z.string().refine(isPathPattern, `use ${PATH_GLOB}`));
const lifetimes = readAs(
  rules(['path', pathGlob], ['lifetime', lifetime], '/assets/**=1d'),
  (written, warn) =>
    written.flatMap((rule) =>
      readLifetimePath(rule.path, rule.lifetime, warn).map((path) => ({ ...rule, path })),
    ),
);

/** Each of these becomes a property of `SiteSettings`. */
export const cachingGroup = {
  title: 'Caching rules',
  commands: ['serve', 'directory'],
  perSite: true,
  settings: {
    preset: {
      name: 'preset',
      type: presetName,
      meaning: 'Ready-made rules for an application. `covey preset NAME` prints them.',
    },
    rules: {
      name: 'rule',
      fileKey: 'rules',
      type: ruleList,
      optional: true,
      addsUp: true,
      meaning:
        "A rule, in YAML. Every rule that matches applies: the preset's, then those at the top of the file, the site's and the flags'.",
    },
    lifetimes: {
      name: 'lifetime',
      fileKey: 'lifetimes',
      type: lifetimes,
      meaning:
        "How long a path's successful responses are fresh, whatever the source says. The first match decides. The origin is then sent no cookies.",
    },
    defaultLifetimeMs: {
      name: 'default-lifetime',
      type: lifetime,
      meaning:
        'The lifetime where the source names none. By default 5m for a bucket, and a heuristic for an origin.',
    },
    staleWhileRevalidateMs: {
      name: 'stale-while-revalidate',
      type: lifetime,
      default: '0',
      meaning:
        'How long a stale copy is served while it is fetched anew, where the source does not say.',
    },
    staleIfErrorMs: {
      name: 'stale-if-error',
      type: lifetime,
      default: '0',
      meaning:
        'How long a stale copy is served when the source fails, where the source does not say.',
    },
    bypassPaths: {
      name: 'bypass-paths',
      type: readAs(listOf(pathGlob), readBypassedPaths),
      meaning: 'Paths that are never cached.',
    },
    bypassCookies: {
      name: 'bypass-cookies',
      type: readAs(listOf(text('GLOB')), readCookieNames),
      meaning: 'A request with a cookie of such a name is passed to the origin.',
    },
    dropQuery: {
      name: 'drop-query',
      type: readAs(listOf(text('GLOB')), readParameterNames),
      meaning:
        'Query parameters, like `utm_*`, that are left out of the key and of the request to the origin.',
    },
    sortQuery: {
      name: 'sort-query',
      type: onOff,
      default: 'false',
      meaning: 'Sort query parameters by name, so that their order does not split the cache.',
    },
    compress: {
      name: 'compress',
      type: onOff,
      default: 'true',
      meaning: 'Compress text where the source has not, whether or not it is cached.',
    },
    headers: {
      name: 'header',
      fileKey: 'headers',
      type: rules(['name', headerName], ['value', headerValue], 'X-Frame-Options=DENY'),
      meaning:
        "A header for every response, in place of the source's. It does not change what Covey caches.",
    },
    removeHeaders: {
      name: 'remove-headers',
      type: wordsOf(headerName),
      meaning: 'Headers that clients are not shown.',
    },
    showTags: {
      name: 'show-tags',
      type: onOff,
      meaning: 'Show clients the headers that tag a response, as a CDN in front may need.',
    },
    purgePath: {
      name: 'purge-path',
      type: purgePath,
      meaning: 'A path like `/purge/`, below which a GET purges the rest of its URL.',
    },
  },
} as const satisfies Group;
