import { discard, ownBytes } from '@covey/bytes';
import type { SiteSettings } from '@covey/config';
import type { Context } from '../context.ts';
import type { Answered } from '../state.ts';

type Pages = NonNullable<SiteSettings['errorPages']>;
type Page = Pages[number]['file'];

/** An error in JSON, XML or the like is written for a program, which could not read the page. */
const FOR_A_PERSON = /^(?:text\/(?:html|plain)|application\/xhtml)/i;
const ABOUT_THE_BODY =
  /^(?:content-(?:type|encoding|language|location|disposition|md5)|(?:content-|repr-)?digest|etag|last-modified|accept-ranges|trailer)$/;

const bodies = new WeakMap<Page, Uint8Array>();

/**
 * Gives an error the site's page as its body. The status and the other fields stay. What is cached is
 * the source's own response, so a change of pages needs no purge.
 */
export function useErrorPage(_context: Context, state: Answered): void {
  const { response, route, outcome, from } = state;
  if (response.status < 400 || outcome.kind === 'relayed' || typeof from === 'string') return;
  const { status, head, extra, dated, body } = response;
  const page = pageFor(route?.site.settings.errorPages ?? [], status);
  if (!page || !FOR_A_PERSON.test(head.get('content-type') ?? 'text/plain')) return;

  discard(body);
  let bytes = bodies.get(page);
  if (!bytes) bodies.set(page, (bytes = ownBytes(Buffer.from(page.text))));
  const typed = head.without(ABOUT_THE_BODY).with('Content-Type', `${page.type}; charset=utf-8`);
  state.response = { status, head: typed, extra, dated, length: bytes.length, body: bytes };
}

/** A status goes before its class. */
function pageFor(pages: Pages, status: number): Page | undefined {
  const named = (name: string) => pages.findLast((each) => each.status === name);
  return (named(String(status)) ?? named(`${Math.floor(status / 100)}xx`))?.file;
}
