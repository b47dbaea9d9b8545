import { varyNames } from '@covey/http-cache';
import { unrelayed, type Answered, type Context, type Route } from '@covey/pipeline';
import { cookieNameOf, cookiesIn, cookiesNamedBy } from '@covey/rules';
import {
  reasonForPass,
  reasonNotStored,
  reasonToRevalidate,
  VARIES_BY_COOKIE,
  type Reason,
} from './reasons.ts';

export const MAX_COOKIE_NAMES = 32;

/** Why the cache did not answer, and will not answer the next such request either. A dispatcher has only the node's word and response. */
export function reasonOf(context: Context, state: Answered): Reason | undefined {
  const { route, from } = state;
  const outcome = unrelayed(state.outcome);
  if (!route) return undefined;
  if (outcome.kind === 'passed') return reasonForPass(context, route, outcome.reason);
  if (outcome.kind !== 'fetched') return undefined;
  const known =
    typeof from === 'object' && from.stage === 'found' ? from.copy.content.meta! : state.response;
  const passedBy =
    outcome.notStored === 'rule' && route.ruling.termsFor(known.status, known.head).passedBy;
  if (passedBy) return { code: 'rule', why: `its response is passed by ${passedBy.label}` };
  if (outcome.notStored) return reasonNotStored(outcome.notStored, known);
  if (outcome.isNeverFresh && !route.ruling.originCheck) return reasonToRevalidate(known);
  const variesByCookie =
    context.request.headers.has('cookie') && varyNames(known.head).includes('cookie');
  return variesByCookie && shownCookies(context, route).length > 0 ? VARIES_BY_COOKIE : undefined;
}

/** The names of the cookies that have a part in a reason. A cookie without `=` has only a value, which may be a secret. */
export function cookieNamesFor(context: Context, state: Answered, reason: Reason): string[] {
  const { passedBy } = state.route!.guards;
  const cookies =
    reason.code === 'set-cookie'
      ? state.response.head.all('set-cookie').map((line) => line.split(';', 1)[0]!)
      : reason.isAboutCookies
        ? shownCookies(context, state.route!)
        : [];
  const names = cookies
    .slice(0, MAX_COOKIE_NAMES)
    .filter((cookie) => cookie.includes('='))
    .map(cookieNameOf);
  return passedBy ? names.filter(cookiesNamedBy(passedBy)) : names;
}

/** Those that the origin sees, and that are not in the key. */
function shownCookies({ request }: Context, { ruling, guards }: Route): string[] {
  const varied = guards.passedBy ? undefined : ruling.variation?.apply(request.headers);
  const keyed = new Set(cookiesIn(varied?.keyedCookies));
  return cookiesIn(varied?.shownCookies ?? request.headers.get('cookie')).filter(
    (cookie) => !keyed.has(cookie),
  );
}
