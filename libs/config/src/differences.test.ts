import { expect, test } from 'vitest';
import { differencesOf } from './differences.ts';
import { clusterSettingsSchema } from './settings.ts';

const WWW = { name: 'www', source: { kind: 'origin', urls: ['http://a.test'] } };
const between = (...sides) =>
  differencesOf(...sides.map((sites) => clusterSettingsSchema.parse({ sites })));

test('a site that comes or goes is shown with all that it sets', () => {
  const source = { kind: 'folder', root: '/srv', otherwise: { ...WWW.source, healthCheck: '/up' } };
  const two = { name: 'two', hosts: ['two.test'], rules: [{ allow: '10.0.0.0/8' }], source };
  const shown = [
    ['source', '/srv (otherwise http://a.test)'],
    ['hosts', '["two.test"]'],
    ['health-check', '/up'],
    ['rule 1', '{"allow":"10.0.0.0/8"}'],
  ];
  expect(between([WWW], [WWW, two])).toEqual(
    shown.map(([setting, after]) => ({ site: 'two', setting, after })),
  );
  expect(between([WWW, two], [WWW])).toEqual(
    shown.map(([setting, before]) => ({ site: 'two', setting, before })),
  );
});

test('long rules that differ only at their ends do not look alike', () => {
  const [{ before }, { after }] = between(
    ...['a', 'b'].map((end) => [
      { ...WWW, rules: [{ respond: { body: 'x'.repeat(9000) + end } }] },
    ]),
  );
  expect([before === after, after.length < 2100]).toEqual([false, true]);
});

test('rules that only change places are a difference, and keys that do are none', () => {
  const rules = [{ pass: 'true', name: 'a' }, { pass: 'false' }];
  expect(between([{ ...WWW, rules }], [{ ...WWW, rules: rules.toReversed() }])).toMatchObject([
    { setting: 'rules' },
  ]);
  expect(
    between([{ ...WWW, rules }], [{ ...WWW, rules: [{ name: 'a', pass: 'true' }, rules[1]] }]),
  ).toEqual([]);
});
