import {
  filterFields,
  fromFieldLines,
  toFieldLines,
  toFieldMap,
  withClientsTag,
} from '@covey/http-cache';
import type { HttpResponse } from '@covey/http-server';
import { NO_RULES, TAG_FIELDS } from '@covey/rules';
import type { Context } from '../context.ts';
import { withClientQuery } from './redirect-query.ts';

const TAG_LINES = new RegExp(`^(?:${TAG_FIELDS.join('|')}): [^\r]*\r\n`, 'gim');
/** A rule means these for the source's content. On an error they would misdescribe it, or have it cached. */
const ABOUT_THE_CONTENT =
  /^(?:(?:.*-)?cache-control|surrogate-control|expires|etag|last-modified|location|content-(?:type|language|location|disposition))$/;

/** The source's response as the site's rules show it to a client. `ageLine` is Covey's own. */
export function present(
  context: Context,
  response: HttpResponse,
  ageLine: string,
): { fieldLines: string; ageLine: string } {
  const { site, ruling, copy, request } = context;
  // A 304 or 206 gets the headers of the response that it stands for.
  const { status, fieldLines: sourceLines } = copy?.content.meta ?? response;
  const terms = ruling.termsFor(status, sourceLines);
  const hidesTags = site!.settings.showTags !== true && (!copy || copy.content.tags !== undefined);
  let fieldLines = hidesTags ? response.fieldLines.replace(TAG_LINES, '') : response.fieldLines;
  if (status > 300 && status < 400) fieldLines = withClientQuery(fieldLines, context);
  if (status === 304) fieldLines = withClientsTag(fieldLines, request.headers);
  return {
    fieldLines: terms.present(fieldLines, request.target),
    ageLine: terms.hidesAge ? '' : ageLine,
  };
}

/**
 * The field lines of Covey's own error, or of a hook's answer, with the rules' headers that it lacks. Without the
 * site's CORS headers, a script from another origin could not read why it was refused.
 */
export function presentOwn(context: Context, response: HttpResponse): string {
  const { parts, request, client, hooked } = context;
  const { status, fieldLines, extraLines } = response;
  if (status < 400 && !hooked?.hasAnswered) return fieldLines;
  const ruling =
    context.ruling === NO_RULES
      ? parts.sites.find(request.host, request.target)?.rulingFor(request, client)
      : context.ruling;
  const added = ruling?.termsFor(status, fieldLines).present('', request.target);
  if (!added) return fieldLines;
  const own = toFieldMap(fromFieldLines(fieldLines + extraLines));
  const isWanted = (name: string) => !own.has(name) && !ABOUT_THE_CONTENT.test(name);
  return fieldLines + toFieldLines(filterFields(fromFieldLines(added), isWanted));
}
