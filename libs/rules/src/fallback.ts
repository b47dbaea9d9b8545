import type { FieldMap } from '@covey/http-cache';
import { lookup as typeOf } from 'mime-types';

const ACCEPTS_HTML = /(?:^|,)\s*text\/html\b(?![^,]*;\s*q=0(?:\.0*)?\s*(?:[,;]|$))/i;

/** Names every field that `isNavigation` reads. */
export const VARY_BY_NAVIGATION = ['Vary', 'Accept, Sec-Fetch-Dest, Sec-Fetch-Mode'];
/** Stands for every navigation, so that they all share one cached copy. */
export const NAVIGATION_FIELDS = ['Accept', 'text/html'];

/** Whether a browser is opening a page, rather than loading a script, an image or data. */
export function isNavigation(headers: FieldMap): boolean {
  return (
    headers.get('sec-fetch-mode') === 'navigate' ||
    headers.get('sec-fetch-dest') === 'document' ||
    ACCEPTS_HTML.test(headers.get('accept') ?? '')
  );
}

export interface FallbackChoice {
  /** The single-page application's page, if this request is to get it. */
  readonly file: string | undefined;
  /** Whether other requests for the same path get another answer. */
  readonly varies: boolean;
}

/**
 * What answers for a missing path. A missing script or image must fail as such, but a route may
 * look like one (`/packages/chart.js`), and only the request tells them apart.
 */
export function chooseFallback(
  fallback: string | undefined,
  names: readonly string[],
  headers: FieldMap,
): FallbackChoice {
  if (fallback === undefined || names.some((name) => name.startsWith('.')))
    return { file: undefined, varies: false };
  const type = typeOf(/\.[^.]*$/.exec(names.at(-1) ?? '')?.[0] ?? '');
  const varies = type !== false && type !== 'text/html';
  return { file: !varies || isNavigation(headers) ? fallback : undefined, varies };
}
