import { discard, type Body } from '@covey/bytes';
import { filterFields, toFieldMap } from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { causeOf } from '@covey/telemetry';
import { applyLimits } from '../accept/accept.ts';
import { Context } from '../context.ts';
import { pathOf } from '../log/http-spans.ts';
import { codingIn, decoded } from './coding.ts';
import { LIMITS, type Inclusion } from './page.ts';
import { readAhead } from './read-ahead.ts';
import type { Include } from './scanner.ts';
import { targetOf } from './target.ts';

/** Takes a fragment's request through the pipeline. */
export type RunFragment = (context: Context) => HttpResponse | Promise<HttpResponse>;

/** A fragment is read this far before any of it is sent, so that one that breaks off can be replaced. */
const HELD_BYTES = 64 * 1024;
/** Where nothing could replace it, it is held only in the hope of freeing its connection. */
const HELD_MS = 50;
/** What is about the page's own method, body, conditions or bytes. */
const OF_THE_PAGE =
  /^(?:if-.*|range|accept-encoding|content-(?:length|type|encoding|range|md5|digest)|transfer-encoding|trailer|expect|upgrade|x.(?:http.method(?:.override)?|method.override))$/;

/** Fetches what one template includes. */
export class Fragments {
  private readonly fields: string[];

  constructor(
    private readonly template: Context,
    private readonly inclusion: Inclusion,
    private readonly run: RunFragment,
  ) {
    this.fields = filterFields(template.client.fields, (name) => !OF_THE_PAGE.test(name));
  }

  /** The fragment, or else its `alt`, or else nothing if it is optional. */
  async fetch({ src, alt, isOptional }: Include): Promise<Body> {
    const sources = alt === undefined ? [src] : [src, alt];
    for (const [index, source] of sources.entries()) {
      const hasSubstitute = isOptional || index + 1 < sources.length;
      try {
        return await this.fetchOne(source, hasSubstitute);
      } catch (error) {
        if (this.inclusion.page.isCancelled) throw error;
        this.noteFailure(source, error);
        if (!hasSubstitute)
          throw new Error(`the fragment ${pathOf(source)} failed`, { cause: error });
      }
    }
    return new Uint8Array(0);
  }

  private async fetchOne(src: string, hasSubstitute: boolean): Promise<Body> {
    const { page } = this.inclusion;
    const context = this.contextFor(src);
    const { status, fieldLines, body } = await this.run(context);
    if (status < 200 || status > 299 || status === 206 || page.isCancelled) {
      discard(body);
      throw new Error(`it was answered with ${status}`);
    }
    const stopWatching = page.whenCancelled(() => discard(body));
    const limits = { sizeBytes: HELD_BYTES, waitMs: hasSubstitute ? undefined : HELD_MS };
    try {
      // A template's coding has been taken off already.
      const coding = context.isTemplate ? undefined : codingIn(fieldLines);
      const fragment = await readAhead(decoded(body, coding), page.work, limits);
      context.parts.esi.fragments[context.outcome.kind === 'hit' ? 'hit' : 'fetched']++;
      return fragment;
    } finally {
      stopWatching();
    }
  }

  private contextFor(src: string): Context {
    const { template, inclusion, fields } = this;
    const { parts, request, site, span } = template;
    const { page, depth } = inclusion;
    if (depth > LIMITS.depth) throw new Error(`includes are more than ${LIMITS.depth} deep`);
    if (++page.fragments > LIMITS.fragments)
      throw new Error(`the page has more than ${LIMITS.fragments} fragments`);
    const { sites } = parts;
    const { host, remoteAddress, secure } = request;
    const target = targetOf(src, request, site!);
    if (target === undefined || sites.find(host, target) !== sites.find(host, request.target))
      throw new Error('it is not on the same site');

    const context = new Context(parts, {
      method: 'GET',
      target,
      host,
      fields,
      headers: toFieldMap(fields),
      remoteAddress,
      secure,
      body: undefined,
      whenGone: page.whenCancelled,
    });
    context.client = { ...template.client, fields };
    context.isFromClient = false;
    context.hitsOnly = template.hitsOnly;
    context.inclusion = inclusion;
    context.fieldsBeforeHook =
      template.fieldsBeforeHook &&
      filterFields(template.fieldsBeforeHook, (name) => !OF_THE_PAGE.test(name));
    context.keyParts = template.keyParts;
    context.isPassedByHook = template.isPassedByHook;
    context.span =
      span &&
      parts.tracer.start('esi include', 'internal', span.traceparent, {
        'url.path': pathOf(target),
      });
    applyLimits(context);
    return context;
  }

  private noteFailure(src: string, error: unknown): void {
    const { parts, site, request, span } = this.template;
    const { page } = this.inclusion;
    parts.esi.fragments.failed++;
    if (page.hasLoggedFailure) return;
    page.hasLoggedFailure = true;
    const details = { site: site!.name, path: pathOf(request.target), fragment: pathOf(src) };
    parts.log.warn(
      { ...details, cause: causeOf(error), traceId: span?.traceId },
      'a fragment could not be included',
    );
  }
}
