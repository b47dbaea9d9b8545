import type { OriginSettings, SourceSettings } from './settings.ts';

/** A source's origin: itself, or the one behind its files. */
export const originIn = (source: SourceSettings): OriginSettings | undefined =>
  source.kind === 'origin' ? source : source.otherwise;
