import { parseDocument } from 'yaml';
import * as z from 'zod';
import { withDescendants } from '../patterns/paths.ts';
import { UserError } from '../user-error.ts';
import type { ValueType, Warn } from '../value-types.ts';
import { requestActions, ruleShape, siteActions, type Condition, type Rule } from './keys.ts';
import { warnOfIdleKeys, wildcardsIn, withoutSplat } from './rule-warnings.ts';
import { NestedError, writtenKeyOf } from './shapes.ts';

const MAX_RULES = 10_000;

/** A rule as it stands in the file. It is stored and sent so, and each member reads it for itself. */
export type WrittenRule = Readonly<Record<string, unknown>>;

export const isAboutResponse = (condition: Condition): boolean =>
  condition.status !== undefined || condition.responseHeader !== undefined;

export const isRefusal = ({ respond }: Rule): boolean => !!respond && respond.status >= 400;

/** Throws a NestedError whose place starts with the index of the rule. */
export function readRules(written: readonly unknown[], warn: Warn = () => undefined): Rule[] {
  if (written.length > MAX_RULES)
    throw new NestedError([], `a site may have at most ${MAX_RULES} rules`);
  const warnOf = (index: number) => (warning: string) =>
    warn(`rule ${index + 1}: ${warning}`, index);
  const rules = written.map((each, index) => ruleShape.read(each, [index], warnOf(index)));
  const cachesPosts = rules.some(({ key }) => key?.body);
  return rules.map((rule, index) => {
    const warnOfRule = warnOf(index);
    checkActions(rule, index);
    checkWildcards(rule, index);
    const meant = withoutSplat(withFolders(rule, warnOfRule), warnOfRule);
    warnOfIdleKeys(meant, cachesPosts, warnOfRule);
    return meant;
  });
}

function checkActions(rule: Rule, index: number): void {
  const conditions = [...(rule.match ?? []), ...(rule.unless ?? [])];
  const actions = Object.keys(rule).filter((key) => !['match', 'unless', 'name'].includes(key));
  if (actions.length === 0)
    throw new NestedError([index], 'this rule does nothing; add a key such as "pass: true"');
  if (rule.respond && rule.redirect)
    throw new NestedError([index, 'respond'], 'this rule also has a redirect; keep one of the two');
  for (const action of actions) {
    const place = [index, writtenKeyOf(action)];
    if (action in siteActions && conditions.length > 0)
      throw new NestedError(place, 'this holds for a whole site; put it in a rule without match');
    if (action in requestActions && conditions.some(isAboutResponse))
      throw new NestedError(
        place,
        'this is decided before there is a response; put it in a rule without status and response-header',
      );
  }
}

function checkWildcards(rule: Rule, index: number): void {
  const counts = (rule.match ?? [{}]).flatMap(({ path = [''] }) => path).map(wildcardsIn);
  const wildcards = Math.min(...counts);
  const templates = {
    redirect: [rule.redirect && rule.redirect.to],
    rewrite: [rule.rewrite],
    headers: rule.headers?.map(([, value]) => value),
    'request-headers': rule.requestHeaders?.map(([, value]) => value),
  };
  for (const [key, texts = []] of Object.entries(templates)) {
    for (const [variable, name] of texts.join(' ').matchAll(/\$(\$|\d|[a-z_]+)/g)) {
      if (name === '$' || (Number(name) >= 1 && Number(name) <= wildcards)) continue;
      const problem = /[1-9]/.test(name!)
        ? `needs ${name} or more wildcards in each path of match, as $1 does in /old/**`
        : 'is not known; $1 to $9 are the wildcards of the path, and $$ is a dollar sign';
      throw new NestedError([index, key], `${variable} ${problem}`);
    }
  }
}

/** To keep back too little shares private pages, so there `/admin/` is read as nginx reads it. */
function withFolders(rule: Rule, warn: Warn): Rule {
  if (!rule.match || !(rule.pass || rule.allow || rule.authorize || isRefusal(rule))) return rule;
  const widened = (glob: string): string[] => {
    if (!/[^/]\/$/.test(glob)) return [glob];
    warn(`"${glob}" is read as ${withDescendants(glob).join(', ')}; write that`);
    return withDescendants(glob);
  };
  const match = rule.match.map((each) =>
    each.path ? { ...each, path: each.path.flatMap(widened) } : each,
  );
  return { ...rule, match };
}

/** Every scalar stays text, as in the settings file. */
export function parseYaml(text: string): unknown {
  const document = parseDocument(text, { schema: 'failsafe', prettyErrors: false });
  try {
    if (document.errors[0]) throw document.errors[0];
    return document.toJS();
  } catch (error) {
    const fix = `write a rule like '{ match: { path: "*.css" }, lifetime: 1d }'`;
    throw new UserError(`${(error as Error).message}; ${fix}`);
  }
}

export const ruleList: ValueType<readonly WrittenRule[]> = {
  placeholder: 'RULE',
  separator: '\n',
  itemSchema: ruleShape.jsonSchema,
  schema: z.array(z.record(z.string(), z.unknown())).superRefine((rules, context) => {
    try {
      readRules(rules);
    } catch (error) {
      if (!(error instanceof NestedError)) throw error;
      context.addIssue({ code: 'custom', message: error.message, path: error.place.slice(0, 1) });
    }
  }),
  parse(items, _, warn) {
    const rules = items.map(parseYaml);
    readRules(rules, warn);
    return rules as WrittenRule[];
  },
};
