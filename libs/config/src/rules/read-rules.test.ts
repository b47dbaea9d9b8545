import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { readClusterSettings } from '../cluster-settings.ts';
import { gatherInputs } from '../inputs.ts';
import { fileSchema } from '../json-schema.ts';
import { clusterSettingsSchema, settingsChangeSchema } from '../settings.ts';
import { presetNames, presetRules, presetText } from './presets.ts';
import { readRules } from './read-rules.ts';

function read(yaml, ...args) {
  const cwd = mkdtempSync(join(tmpdir(), 'covey-rules-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  writeFileSync(join(cwd, 'covey.yaml'), yaml);
  const inputs = gatherInputs('serve', { args, env: {}, cwd });
  return { ...readClusterSettings(inputs), warnings: inputs.warnings };
}
const SITE = 'sites:\n  - source: http://origin.test\n';
const withRule = (...lines) =>
  `${SITE}    rules:\n      - pass: true\n      - ${lines.join('\n        ')}\n`;

describe('a mistake is refused with its line and a way out', () => {
  it.each([
    [['match: { path: /a }', 'lifetme: 1h'], 6, 'did you mean "lifetime"?'],
    [['pass: true', 'match:', '  path: /a', '  cookies: a'], 8, 'did you mean "cookie"?'],
    [['pass: true', 'path: /a'], 6, 'match: { path: ... }'],
    [['match: { path: /a, pass: true }'], 5, 'beside match'],
    [['match: { path: /a }'], 5, 'does nothing'],
    [['pass: true', 'match:', '  path:', '    - /a', '    - ^/admin/'], 9, 'like /admin/**'],
    [['pass: true', 'match: { path: admin/** }'], 6, 'did you mean "/admin/**"?'],
    [['pass: true', 'match: { path: "/a?b=1" }'], 6, 'query: NAME'],
    [['pass: true', 'match: { path: "/a, /b" }'], 6, 'as a list'],
    [['pass: true', 'match: { path: *.css }'], 6, 'put it in quotes'],
    [['pass: true', 'match: { path: [] }'], 6, 'matches nothing'],
    [['pass: true', 'match: {}'], 6, 'such as path'],
    [['pass: true', 'match: { cookie: a=1 }'], 6, 'name alone'],
    [['pass: true', 'match: { header: { X-Forwarded-For: a } }'], 6, 'match on "client"'],
    [['pass: maybe'], 5, 'true or false'],
    [['lifetime: { 20: 1h }'], 5, 'like 404'],
    [['allow: [10.0.0.0/33]'], 5, 'like 10.0.0.0/8'],
    [['match: { path: /a/* }', 'redirect: /b/$2'], 6, '2 or more wildcards'],
    [['match: { path: /a/* }', 'redirect: https://a.test$1'], 6, 'put a / before'],
    [['redirect: //a.test'], 5, 'not a path or a URL'],
    [['redirect: /a$request_uri'], 5, 'is not known'],
    [['redirect: { to: /a, status: 200 }'], 5, 'one of 301'],
    [['redirect: { status: 301 }'], 5, 'add "to: /path"'],
    [['rewrite: http://a.test/'], 5, 'use redirect'],
    [['headers: { A: "a\\r\\nB: b" }'], 5, 'header value'],
    [['request-headers: { Content-Length: 1 }'], 5, 'frame the body'],
    [['match: { status: 200 }', 'allow: ::1'], 6, 'before there is a response'],
    [['match: { path: /a }', 'sort-query: true'], 6, 'without match'],
    [['&self', 'match: *self'], 6, 'nested too deeply'],
  ])('%j', (lines, line, advice) => {
    expect(() => read(withRule(...lines))).toThrow(new RegExp(`^covey.yaml:${line}: `));
    expect(() => read(withRule(...lines))).toThrow(advice);
  });

  it('in a key that stands at the wrong level', () => {
    expect(() => read('source: http://origin.test\n')).toThrow(/^covey.yaml:1: .*under "sites:"/);
    expect(() => read(`${SITE}    hooks: ./hooks.mjs\n`)).toThrow(
      /^covey.yaml:3: .*top of the file/,
    );
    expect(() => read(`${SITE}    esi: true\n`)).toThrow(/^covey.yaml:3: .*under "rules:"/);
    expect(() => read(`${SITE}lifetime: 1h\n`)).toThrow('did you mean "lifetimes"?');
  });

  it('in the name of a preset, a flag and the admin API', () => {
    expect(() => read(SITE, '--preset', 'wordpres')).toThrow('did you mean "wordpress"?');
    expect(() => read(SITE, '--rule', 'pas: true')).toThrow(/^--rule: .*did you mean "pass"/);
    const sites = [{ ...read(SITE).sites[0], rules: [{ lifetme: '1h' }] }];
    expect(settingsChangeSchema.safeParse({ sites }).error.message).toContain('did you mean');
  });
});

it("adds up the file's rules, the site's and the flags', and stores them as written", () => {
  const settings = read(
    `rules: [{ esi: true }]\n${withRule('lifetime: 1h')}`,
    '--rule',
    '{ allow: [::1] }',
  );
  const rules = [{ esi: 'true' }, { pass: 'true' }, { lifetime: '1h' }, { allow: ['::1'] }];
  expect(settings.sites[0].rules).toEqual(rules);
  expect(clusterSettingsSchema.parse(settings).sites[0].rules).toEqual(rules);
});

it('leaves no trace in settings that have none', () => {
  expect(JSON.stringify(clusterSettingsSchema.parse(read(SITE)))).not.toMatch(/rules|preset/);
});

it('reads a folder that is kept back as all beneath it, and says so', () => {
  const rule = { match: { path: '/admin/' }, allow: '::1' };
  expect(readRules([rule])[0].match).toEqual([{ path: ['/admin/**'] }]);
  expect(read(withRule(JSON.stringify(rule))).warnings).toEqual([
    expect.stringContaining('read as /admin/**'),
  ]);
});

it.each(presetNames)('the preset %s is a settings file of ordinary rules', (name) => {
  const { sites, warnings } = read(presetText(name), 'http://origin.test');
  expect(readRules(sites[0].rules)).toEqual(presetRules(name));
  expect(warnings).toEqual([]);
  const isValid = new Ajv({ allowUnionTypes: true }).compile(fileSchema());
  expect(isValid(parse(presetText(name)))).toBe(true);
  expect(isValid({ rules: [{ lifetme: '1h' }] })).toBe(false);
});

describe('a rule that cannot do what it says still starts, with a warning', () => {
  const inPrefix = (rule) => `${SITE}    prefix: /shop/\n    rules:\n      - ${rule}\n`;

  it.each([
    ['{ match: { path: /shop/** }, redirect: /guide/:splat }', 'is read as /guide/$1'],
    ['{ redirect: /guide/:splat }', ':splat in "/guide/:splat" is sent as that text'],
    ['{ redirect: "https://a.test/{uri}" }', '{uri} in'],
    ['{ match: { path: /shop/:id }, pass: true }', ':id in "/shop/:id" matches only that text'],
    ['{ match: { method: POST }, lifetime: 1m }', 'lifetime does nothing here'],
    [
      '{ match: { method: [OPTIONS, PUT] }, default-lifetime: 1m }',
      'default-lifetime does nothing',
    ],
    ['{ match: { path: /shop/f/** }, redirect: /shop/f/$1 }', 'redirects /shop/f/** to itself'],
    ['{ match: { path: /shop/*/a/* }, redirect: /shop/$1/a/$2 }', 'to itself'],
    ['{ match: { path: [/shop/a, /shop/b] }, redirect: /shop/b }', 'redirects /shop/b to itself'],
    ['{ pass: true, lifetime: 1m }', 'lifetime does nothing beside'],
    ['{ match: { path: /shop/** }, rewrite: /$1 }', 'leaves the prefix /shop/'],
    ['{ match: { path: /shop/** }, rewrite: /api/$1 }', 'leaves the prefix /shop/'],
    ['{ match: { path: /cart/** }, pass: true }', 'lie outside the prefix /shop/'],
  ])('%s', (rule, warning) => {
    expect(read(inPrefix(rule)).warnings).toEqual([expect.stringContaining(warning)]);
  });

  it.each([
    '{ match: { method: [GET, POST] }, lifetime: 1m }',
    '{ match: { path: /shop/old/** }, rewrite: /shop/new/$1 }',
    '{ match: { path: ["/**", /shop] }, redirect: "https://a.test:8443/wiki/Help:Contents" }',
    '{ match: { path: "*.css" }, lifetime: 1d }',
    '{ match: { path: /shop/*/* }, redirect: /shop/$2/$1 }',
    '{ match: { path: /shop/a, method: POST }, redirect: { to: /shop/a, status: 303 } }',
  ])('but %s gets none', (rule) => {
    expect(read(inPrefix(rule)).warnings).toEqual([]);
  });

  it('that names the line of that rule', () => {
    const idle = '{ pass: true, lifetime: 1m }';
    const rules = [idle, '{ match: { path: /cart }, pass: true }', idle].join('\n      - ');
    expect(read(inPrefix(rules)).warnings.toSorted()).toEqual([
      expect.stringMatching(/^covey.yaml:5: rules: rule 1: /),
      expect.stringMatching(/^covey.yaml:6: rules: rule 2: /),
      expect.stringMatching(/^covey.yaml:7: rules: rule 3: /),
    ]);
  });

  it('and no preset gets one', () => {
    const warnings = [];
    for (const name of presetNames)
      readRules(parse(presetText(name), { schema: 'failsafe' }).rules, (each) =>
        warnings.push(each),
      );
    expect(warnings).toEqual([]);
  });
});
