import { narrowingSchema, sitePurgeSchema, type PurgeResult } from '@covey/cluster';
import type { MemberSettings } from '@covey/config';
import { Head } from '@covey/http-cache';
import { errorResponse } from '@covey/http-server';
import { answered, refused, type Answered, type Context, type MaybeNext } from '@covey/pipeline';
import { NotUnderstood, toLog, type PurgeToLog, type Sites } from '@covey/rules';
import { Purgers } from './purgers.ts';
import { recognise, type PurgeRoutes, type Recognised } from './recognise.ts';

const LOGGED_TARGET_BYTES = 200;

type PurgeSettings = Pick<MemberSettings, 'purgeFrom' | 'purgeToken' | 'purgeService'>;

/** Takes the purges that applications send to the site's port, and puts them in the purge log. */
export class HttpPurges {
  readonly results = { complete: 0, incomplete: 0, refused: 0, forbidden: 0, 'not-understood': 0 };
  private purgers: Purgers;
  private routes: PurgeRoutes;
  /** Anyone can send these requests, so each warning is given once. */
  private readonly warned = new Set<string>();

  constructor(
    settings: PurgeSettings,
    private readonly purge: (purge: PurgeToLog, trace?: string) => Promise<PurgeResult>,
  ) {
    this.purgers = new Purgers(settings);
    this.routes = { service: settings.purgeService, sitesWithPath: [] };
  }

  allow(settings: PurgeSettings): void {
    this.purgers = new Purgers(settings);
    this.routes = { ...this.routes, service: settings.purgeService };
  }

  use(sites: Sites): void {
    const sitesWithPath = sites.at(undefined).filter(({ purgePath }) => purgePath !== undefined);
    this.routes = { ...this.routes, sitesWithPath };
  }

  /** A refresh is left without a response, and goes on as an ordinary request. */
  answer(context: Context): MaybeNext {
    const recognised = recognise(context.request, context.parts.cache.sites, this.routes);
    if (!recognised) return undefined;
    if (this.purgers.include(context)) return this.carryOut(context, recognised);
    return this.turnAway(context, recognised);
  }

  /** An ordinary URL stays the site's own for a client that may not purge. */
  private turnAway(context: Context, { form }: Recognised): Answered | undefined {
    if (form === 'refresh') return undefined;
    const { method, headers } = context.request;
    const what = form === 'path' ? 'a GET below purge-path' : `a ${method} request`;
    if (!this.purgers.exist)
      return void this.warnOnce(
        context,
        `${what} was passed to the source, because purging over HTTP is off; to turn it on, set COVEY_PURGE_TOKEN or --purge-from`,
      );
    this.warnOnce(
      context,
      `${what} purged nothing, because its client is not in purge-from and did not give the purge token`,
    );
    if (form !== 'method' && !(form === 'service' && headers.has('fastly-key'))) return undefined;
    this.results.forbidden++;
    return refused(undefined, 403, 'This client may not purge.');
  }

  private async carryOut(context: Context, recognised: Recognised): Promise<Answered | undefined> {
    const { form } = recognised;
    let purge: PurgeToLog;
    try {
      purge = checked(await toLog(await recognised.read(), context.request.headers));
    } catch (error) {
      if (error instanceof NotUnderstood) return this.refuse(context, error.message);
      throw error;
    }
    const result = await this.purge(purge, context.span?.traceparent);
    const { complete, retryAfterSeconds } = result;
    this.results[retryAfterSeconds ? 'refused' : complete ? 'complete' : 'incomplete']++;
    if (form === 'refresh' && result.complete) return void this.purgers.removeToken(context);
    // The clients of the service routes look for this status in the body.
    const body = form === 'service' && result.complete ? { status: 'ok', ...result } : result;
    const response = retryAfterSeconds
      ? errorResponse(429, JSON.stringify(body), Head.of(['Retry-After', `${retryAfterSeconds}`]))
      : errorResponse(statusOf(form, result), JSON.stringify(body));
    return answered(undefined, {
      ...response,
      head: Head.of(['Content-Type', 'application/json']),
    });
  }

  /** Most clients never show a purge's answer, so the log is where an operator finds this. */
  private refuse(context: Context, reason: string): Answered {
    const { method, target } = context.request;
    this.results['not-understood']++;
    context.parts.log.warn(
      { method, target: target.slice(0, LOGGED_TARGET_BYTES), reason },
      'a purge was not understood, and removed nothing',
    );
    return refused(undefined, 400, `This purge is not understood: ${reason}.`);
  }

  private warnOnce({ parts, client }: Context, message: string): void {
    if (this.warned.has(message)) return;
    this.warned.add(message);
    parts.log.warn({ client: client.addresses }, message);
  }
}

function checked(purge: PurgeToLog): PurgeToLog {
  const error =
    sitePurgeSchema.safeParse(purge.request).error ??
    narrowingSchema.optional().safeParse(purge.narrowed).error;
  if (error)
    throw new NotUnderstood(`${error.issues[0]!.path[0] as string}: ${error.issues[0]!.message}`);
  return purge;
}

function statusOf(form: Recognised['form'], { complete, removed, uncounted }: PurgeResult): number {
  if (!complete) return 503;
  return form === 'path' && removed === 0 && !uncounted ? 404 : 200;
}
