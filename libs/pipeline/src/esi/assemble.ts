import { discard, isStream, NO_BYTES, toStream, withEnd, type ByteStream } from '@covey/bytes';
import { acceptedCodings, type Codings } from '@covey/http-cache';
import { errorResponse } from '@covey/http-server';
import { causeOf } from '@covey/telemetry';
import type { Context, Step } from '../context.ts';
import { deliver } from '../deliver/deliver.ts';
import { pathOf } from '../log/http-spans.ts';
import { MIN_COMPRESSED_BYTES } from '../store/compression.ts';
import { Assembly } from './assembly.ts';
import { codingIn, decoded, encoded } from './coding.ts';
import { Fragments, type RunFragment } from './fragment.ts';
import { pageResponse } from './page-head.ts';
import { Page, type Inclusion } from './page.ts';
import { readAhead } from './read-ahead.ts';
import type * as Scanning from './scanner.ts';
import { searched } from './tag-search.ts';

/** The head is held back this long, so that a quick page gets a length, and a quick failure a 502. */
const BEFORE_THE_HEAD = { sizeBytes: 256 * 1024, waitMs: 100 };
const NO_TRANSFORM = /^cache-control: .*\bno-transform\b/im;
const SCRIPT = /^content-type: [^;\r]*(?:json|javascript)/im;

/** Only a process that meets a template loads the tokenizer. */
let scanning: typeof Scanning | undefined;

/** Turns a template's response into the page's. */
export function assemble(context: Context, run: RunFragment): Step {
  if (!context.isTemplate) return;
  return assembleNow(context, run).catch((error: unknown) => answerFailure(context, error));
}

async function assembleNow(context: Context, run: RunFragment): Promise<void> {
  const { parts, request, inclusion } = context;
  const { work } = parts.space;
  const template = context.response!;
  if (inclusion) {
    const nested = { page: inclusion.page, depth: inclusion.depth + 1 };
    const body = await assemblyOf(context, nested, run);
    context.response = { ...template, length: undefined, body };
    return;
  }
  if (request.method === 'HEAD') {
    discard(template.body);
    const head = pageResponse(template, { body: NO_BYTES, coding: undefined });
    context.response = { ...head, length: undefined };
    return;
  }

  parts.esi.pages++;
  const page = new Page(work);
  const assembly = await assemblyOf(context, { page, depth: 1 }, run);
  const body = await readAhead(
    withEnd(assembly, () => page.cancel()),
    work,
    BEFORE_THE_HEAD,
  );
  const isTiny = !isStream(body) && body.length < MIN_COMPRESSED_BYTES;
  const codings = isTiny ? 'identity' : codingsFor(context);
  context.response = pageResponse(template, await encoded(body, codings, work));
}

async function assemblyOf(
  context: Context,
  inclusion: Inclusion,
  run: RunFragment,
): Promise<ByteStream> {
  const { Scanner } = (scanning ??= await import('./scanner.ts'));
  const { unsearchedHead: head } = context;
  const text = decoded(context.response!.body, codingIn(sourceLinesOf(context)));
  const template = head ? searched(text, (found) => (head.hasEsiTags = found)) : toStream(text);
  const fragments = new Fragments(context, inclusion, run);
  const { status, fieldLines } = context.copy?.content.meta ?? context.response!;
  const scanner = new Scanner({
    continues: context.ruling.termsFor(status, fieldLines).esiContinues,
    isScript: SCRIPT.test(fieldLines),
  });
  return new Assembly(template, scanner, inclusion.page, (each) => fragments.fetch(each));
}

const sourceLinesOf = ({ copy, response }: Context): string =>
  (copy?.content.meta ?? response!).fieldLines;

/** What the source sent compressed stays so, also on a site that does not compress. */
function codingsFor(context: Context): Codings {
  const lines = sourceLinesOf(context);
  const mayCompress = context.site!.settings.compress && !NO_TRANSFORM.test(lines);
  if (!mayCompress && codingIn(lines) === undefined) return 'identity';
  return acceptedCodings(context.request.headers.get('accept-encoding'));
}

function answerFailure(context: Context, error: unknown): Step {
  const { parts, site, request, span, passReason = 'miss' } = context;
  discard(context.response!.body);
  const details = { site: site!.name, path: pathOf(request.target), cause: causeOf(error) };
  parts.log.error({ ...details, traceId: span?.traceId }, 'a page could not be assembled');
  context.copy = undefined;
  const response = errorResponse(502, 'A part of the page could not be read.');
  context.answer(response, { kind: 'own', reason: passReason });
  return deliver(context);
}
