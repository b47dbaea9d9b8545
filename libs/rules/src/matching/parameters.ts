import type { Condition } from '@covey/config';
import { decodeBytes, normalName } from '../spelling.ts';
import { alsoAsPhpReads, textMatcher } from './globs.ts';

/** One `name=value` of a query. The name is in its normal form. */
export interface Parameter {
  readonly name: string;
  readonly spelt: string;
}

type ParameterTest = (parameters: readonly Parameter[]) => boolean;

export const parameterOf = (spelt: string): Parameter => ({
  name: normalName(spelt.split('=', 1)[0]!),
  spelt,
});

function valueOf({ spelt }: Parameter): string {
  const value = spelt.includes('=') ? spelt.slice(spelt.indexOf('=') + 1) : '';
  return /[%+\x80-\xff]/.test(value) ? decodeBytes(value.replaceAll('+', ' ')) : value;
}

/**
 * Origins differ in which value of a repeated parameter they take. So `exactly` holds if every origin reads
 * the query as the condition says, and `leniently` if some may.
 */
export function parameterTestsOf(
  query: NonNullable<Condition['query']>,
): Record<'exactly' | 'leniently', ParameterTest> {
  if (Array.isArray(query)) {
    const matches = textMatcher(query);
    const mayMatch = alsoAsPhpReads(matches);
    return {
      exactly: (all) => all.some(({ name }) => matches(name)),
      leniently: (all) => all.some(({ name }) => mayMatch(name)),
    };
  }
  const tests = query.values.map(([name, globs]): ReturnType<typeof parameterTestsOf> => {
    const isNamed = textMatcher([name]);
    const mayBeNamed = alsoAsPhpReads(isNamed);
    const [matches, mayMatch] = [textMatcher(globs), textMatcher(globs, 'i')];
    return {
      exactly: (all) =>
        all.some((each) => isNamed(each.name)) &&
        all.every((each) => !mayBeNamed(each.name) || matches(valueOf(each))),
      leniently: (all) => all.some((each) => mayBeNamed(each.name) && mayMatch(valueOf(each))),
    };
  });
  return {
    exactly: (all) => tests.every(({ exactly }) => exactly(all)),
    leniently: (all) => tests.every(({ leniently }) => leniently(all)),
  };
}
