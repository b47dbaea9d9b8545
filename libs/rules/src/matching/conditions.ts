import { addressMatcher, type Condition } from '@covey/config';
import type { Head } from '@covey/http-cache';
import {
  alsoAsPhpReads,
  lenientPathMatcher,
  pathMatcher,
  textMatcher,
  type Matcher,
} from './globs.ts';
import { parameterTestsOf } from './parameters.ts';
import { hasPathInfo } from './path-readings.ts';
import { overridingMethodOf, type RequestFacts } from './request-facts.ts';

export type RequestTest = (facts: RequestFacts) => boolean;
export type ResponseTest = (status: number, head: Head) => boolean;

/** Whether all that a condition says of the request holds. The cheapest tests come first. */
export function requestTestOf(condition: Condition, isGuard: boolean): RequestTest {
  const { protocol, method, header = [], host, query, path, cookie, client } = condition;
  const tests: RequestTest[] = [];
  const add = (exactly: RequestTest, leniently: RequestTest) =>
    tests.push(isGuard ? guardTest(exactly, leniently) : exactly);
  if (protocol) tests.push((facts) => facts.client.protocol === protocol);
  if (method) {
    // A HEAD is answered from the copy that a GET stored, so it has the same rules.
    const methods = new Set(method.includes('GET') ? [...method, 'HEAD'] : method);
    const exactly: RequestTest = ({ request }) => methods.has(request.method);
    add(exactly, (facts) => exactly(facts) || methods.has(overridingMethodOf(facts.request) ?? ''));
  }
  for (const [name, globs] of header) {
    const matches = textMatcher(globs, 'i');
    tests.push(({ request: { headers } }) => headers.has(name) && matches(headers.get(name)!));
  }
  if (host) tests.push(({ hostName }) => host.some((each) => coversHost(each, hostName)));
  if (query) {
    const { exactly, leniently } = parameterTestsOf(query);
    add(
      (facts) => exactly(facts.parameters),
      (facts) => leniently(facts.parameters),
    );
  }
  if (path) tests.push(isGuard ? guardedPathTest(path) : pathTest(pathMatcher(path)));
  if (cookie) {
    const matches = textMatcher(cookie);
    const leniently = alsoAsPhpReads(matches);
    add(
      (facts) => facts.cookieNames.some(matches),
      (facts) => facts.cookieNames.some(leniently),
    );
  }
  if (client) {
    const matches = addressMatcher(client);
    tests.push((facts) => matches(facts.address));
  }
  return tests.length === 1 ? tests[0]! : (facts) => tests.every((test) => test(facts));
}

const pathTest =
  (matches: Matcher): RequestTest =>
  (facts) =>
    matches(facts.path);

/** The lenient test goes first: most requests fail it, and then need no second, lenient match of the rules. */
function guardTest(exactly: RequestTest, leniently: RequestTest): RequestTest {
  return (facts) => {
    if (!leniently(facts)) return false;
    if (facts.reading?.isLenient || exactly(facts)) return true;
    facts.isNearGuard = true;
    return false;
  };
}

/** A glob that goes on past a script's name is about its PATH_INFO, and so holds however the path is divided there. */
function guardedPathTest(globs: readonly string[]): RequestTest {
  const leniently = lenientPathMatcher(globs);
  const test = guardTest(pathTest(pathMatcher(globs)), (facts) => leniently(facts.pathWithSlash));
  const withInfo = globs.filter(hasPathInfo);
  if (withInfo.length === 0) return test;
  const matchesWhole = pathMatcher(withInfo);
  return (facts) => test(facts) || matchesWhole(facts.reading?.withPathInfo ?? '');
}

export const coversHost = (pattern: string, name: string): boolean =>
  pattern.startsWith('*.') ? name.endsWith(pattern.slice(1)) : name === pattern;

export const statusClassOf = (status: number): string => `${Math.floor(status / 100)}xx`;

/** Whether all that a condition says of the response holds. */
export function responseTestOf({ status: statuses, responseHeader = [] }: Condition): ResponseTest {
  const tests = responseHeader.map(([name, globs]): ResponseTest => {
    const matches = textMatcher(globs, 'i');
    return (_, head) => head.has(name) && matches(head.get(name)!);
  });
  if (statuses) {
    const codes = statuses.map(Number);
    const classes = statuses.filter((each) => each.endsWith('xx')).map((each) => parseInt(each));
    tests.unshift((status) => codes.includes(status) || classes.includes(Math.floor(status / 100)));
  }
  return (status, head) => tests.every((test) => test(status, head));
}
