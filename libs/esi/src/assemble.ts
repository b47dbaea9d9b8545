import {
  discard,
  isStream,
  NO_BYTES,
  toStream,
  withEnd,
  type Budget,
  type ByteStream,
} from '@covey/bytes';
import type { Codings, Head } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { Assembly } from './assembly.ts';
import { codingIn, decoded } from '@covey/http-server';
import { encoded } from './coding.ts';
import { fetchFragment, type Includer } from './fragment.ts';
import { pageResponse } from './page-head.ts';
import { Page, type Inclusion } from './page.ts';
import { readAhead } from './read-ahead.ts';
import type * as Scanning from './scanner.ts';
import { searched } from './tag-search.ts';

/** The head is held back within these limits, so that a quick page gets a Content-Length and an early failure gets a 502. */
const BEFORE_THE_HEAD = { sizeBytes: 256 * 1024, waitMs: 100 };

/** Only a process that meets a template loads the tokenizer. */
let scanning: typeof Scanning | undefined;

export interface Template {
  /** The response that the client would get if the template had no tags. */
  readonly response: HttpResponse;
  /** The head as the source sent it, before any rule changed its headers. */
  readonly sourceHead: Head;
  /** Whether an include without `onerror` is left out if it fails. */
  readonly continues: boolean;
  /** Set for a copy that could not be searched in advance. It is called once it is known whether the copy has tags. */
  readonly onSearched: ((hasTags: boolean) => void) | undefined;
  readonly includer: Includer;
}

/** A template's text with its fragments in place. */
export async function assemblyOf(template: Template, inclusion: Inclusion): Promise<ByteStream> {
  const { Scanner } = (scanning ??= await import('./scanner.ts'));
  const { response, sourceHead, continues, onSearched, includer } = template;
  const text = decoded(response.body, codingIn(sourceHead));
  const isScript = /^[^;]*(?:json|javascript)/i.test(sourceHead.get('content-type') ?? '');
  return new Assembly(
    onSearched ? searched(text, onSearched) : toStream(text),
    new Scanner({ continues, isScript }),
    inclusion.page,
    (include) => fetchFragment(include, includer, inclusion),
  );
}

/**
 * Builds the client's response. `codingsFor` is given the page's size, if that is known. If `codingsFor` is undefined,
 * only the head is built.
 */
export async function pageOf(
  template: Template,
  work: Budget,
  codingsFor: ((sizeBytes: number | undefined) => Codings) | undefined,
): Promise<HttpResponse> {
  const { response } = template;
  if (!codingsFor) {
    discard(response.body);
    return { ...pageResponse(response, { body: NO_BYTES, coding: undefined }), length: undefined };
  }
  const page = new Page(work);
  const assembly = withEnd(await assemblyOf(template, { page, depth: 1 }), () => page.cancel());
  const body = await readAhead(assembly, work, BEFORE_THE_HEAD);
  const codings = codingsFor(isStream(body) ? undefined : body.length);
  return pageResponse(response, await encoded(body, codings, work));
}
