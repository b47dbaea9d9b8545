import { deflateSync, inflateSync } from 'node:zlib';

/** A result of `use cache` names its tags, and a fetch does not. */
interface Resumed {
  readonly entry?: { readonly tags?: string[] };
}

/**
 * Under Cache Components, the shell that the build makes for a route holds the data of one of its pages, without having that
 * page's tags. This takes out what `isKept` refuses. The state is `LENGTH:REACT` and then the data, as deflated JSON in base64.
 */
export function withValidData(
  postponed: string,
  isKept: (tags: string[] | undefined) => boolean,
): string {
  const start = postponed.indexOf(':') + 1 + parseInt(postponed);
  try {
    const text = inflateSync(Buffer.from(postponed.slice(start), 'base64')).toString();
    const data = JSON.parse(text) as { store: Record<string, Record<string, Resumed>> };
    let hasChanged = false;
    for (const entries of [data.store['fetch']!, data.store['cache']!]) {
      for (const [key, { entry }] of Object.entries(entries))
        if (!isKept(entry?.tags)) hasChanged = delete entries[key];
    }
    if (!hasChanged) return postponed;
    return postponed.slice(0, start) + deflateSync(JSON.stringify(data)).toString('base64');
  } catch {
    // It holds no data, or has a form that only Next.js can read.
    return postponed;
  }
}
