import { addressMatcher, type Condition } from '@covey/config';
import { lenientPathMatcher, pathMatcher, textMatcher } from './globs.ts';
import type { RequestFacts } from './request-facts.ts';

export type RequestTest = (facts: RequestFacts) => boolean;
export type ResponseTest = (status: number, fieldLines: string) => boolean;

/** Whether all that a condition says of the request holds. The cheapest tests come first. */
export function requestTestOf(condition: Condition, isGuard: boolean): RequestTest {
  const { protocol, method, header = [], host, query, path, cookie, client } = condition;
  const tests: RequestTest[] = [];
  if (protocol) tests.push((facts) => facts.client.protocol === protocol);
  if (method) {
    // A HEAD is answered from the copy that a GET stored, so it has the same rules.
    const methods = new Set(method.includes('GET') ? [...method, 'HEAD'] : method);
    tests.push(({ request }) => methods.has(request.method));
  }
  for (const [name, globs] of header) {
    const matches = textMatcher(globs, 'i');
    tests.push(({ request: { headers } }) => headers.has(name) && matches(headers.get(name)!));
  }
  if (host) tests.push(({ hostName }) => host.some((each) => coversHost(each, hostName)));
  if (query) {
    const matches = textMatcher(query);
    tests.push((facts) => facts.parameterNames.some(matches));
  }
  if (path) tests.push(isGuard ? guardedPathTest(path) : pathTest(path));
  if (cookie) {
    const matches = textMatcher(cookie);
    tests.push((facts) => facts.cookieNames.some(matches));
  }
  if (client) {
    const matches = addressMatcher(client);
    tests.push((facts) => matches(facts.address));
  }
  return tests.length === 1 ? tests[0]! : (facts) => tests.every((test) => test(facts));
}

function pathTest(globs: readonly string[]): RequestTest {
  const matches = pathMatcher(globs);
  return (facts) => matches(facts.path);
}

/** The lenient pattern goes first: most requests fail it, and then need no second, lenient match of the rules. */
function guardedPathTest(globs: readonly string[]): RequestTest {
  const [matches, matchesLeniently] = [pathMatcher(globs), lenientPathMatcher(globs)];
  return (facts) => {
    if (!facts.lenientPaths.some(matchesLeniently)) return false;
    if (facts.isLenient || matches(facts.path)) return true;
    facts.isNearGuard = true;
    return false;
  };
}

export const coversHost = (pattern: string, name: string): boolean =>
  pattern.startsWith('*.') ? name.endsWith(pattern.slice(1)) : name === pattern;

export const statusClassOf = (status: number): string => `${Math.floor(status / 100)}xx`;

/** Whether all that a condition says of the response holds. */
export function responseTestOf({ status: statuses, responseHeader = [] }: Condition): ResponseTest {
  const tests = responseHeader.map(([name, globs]): ResponseTest => {
    const lines = new RegExp(`^${name}: [^\r]*`, 'gim');
    const matches = textMatcher(globs, 'i');
    return (_, fieldLines) => {
      const values = fieldLines.match(lines)?.map((line) => line.slice(name.length + 2));
      return values !== undefined && matches(values.length === 1 ? values[0]! : values.join(', '));
    };
  });
  if (statuses) {
    const codes = statuses.map(Number);
    const classes = statuses.filter((each) => each.endsWith('xx')).map((each) => parseInt(each));
    tests.unshift((status) => codes.includes(status) || classes.includes(Math.floor(status / 100)));
  }
  return (status, fieldLines) => tests.every((test) => test(status, fieldLines));
}
