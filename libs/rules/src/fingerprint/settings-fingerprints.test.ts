import { clusterSettingsSchema } from '@covey/config';
import { expect, test } from 'vitest';
import { Sites } from '../sites.ts';
import { SettingsFingerprints } from './settings-fingerprints.ts';

const ORIGIN = { kind: 'origin', urls: ['http://origin.test'] };
const BUCKET = { kind: 's3', bucket: 'assets' };
const FOLDER = { kind: 'folder', root: '/srv/site' };

/** A member, with a way to change its one site. */
function memberWith(site, hook = { text: undefined, isRequired: true }) {
  const sites = new Sites();
  const fingerprints = new SettingsFingerprints(sites, hook);
  const apply = (settings) => {
    sites.use(clusterSettingsSchema.parse({ sites: [{ source: ORIGIN, ...settings }] }).sites);
    fingerprints.update();
  };
  apply(site);
  const keyOf = (target) => sites.named('default').keyOf(target, 'site.test', 'http');
  return {
    apply,
    stamp: (target) => fingerprints.of(sites.named('default'), keyOf(target)),
    judge: (target, fingerprint) => fingerprints.judge(keyOf(target), fingerprint),
  };
}

const RULES = [
  { match: { path: '/a/**', cookie: ['b', 'a'] }, unless: { status: 404 }, pass: true },
  { 'default-lifetime': { 200: '1h' }, 'keep-cookies': [] },
];

test('fingerprints are the same in every release, since disks keep them', () => {
  const sites = [
    {},
    { rules: RULES, staleIfErrorMs: 1000 },
    { source: BUCKET },
    { source: FOLDER },
  ];
  expect(sites.map((site) => memberWith(site).stamp('/a/1'))).toMatchInlineSnapshot(`
    [
      5576175394,
      5012641324,
      7458604360,
      5198390201,
    ]
  `);
});

test.each([
  [
    'another host, where the key has the host',
    { preserveHost: true },
    { host: 'other.test' },
    true,
  ],
  ['another host, where the key has none', {}, { host: 'other.test' }, false],
  ['a parameter that the key lacks', {}, { query: 'page' }, true],
  ['a parameter that a bucket’s key cannot show', BUCKET, { query: 'page' }, false],
  ['the response alone', {}, { status: 404 }, false],
  ['HEAD, which can fill the cache', {}, { method: 'HEAD' }, false],
])('a new lifetime that matches on %s', (_, own, match, isKept) => {
  const source = own.kind ? own : { ...ORIGIN, ...own };
  const member = memberWith({ source });
  const stamp = member.stamp('/a');
  member.apply({ source, rules: [{ match, 'default-lifetime': '1m' }] });
  expect(member.judge('/a', stamp)).toBe(isKept ? 'current' : 'outdated');
});

test('a folder’s copies depend on its own settings, and not on lifetimes or the origin behind it', () => {
  const member = memberWith({ source: { ...FOLDER, otherwise: ORIGIN } });
  const stamp = member.stamp('/a');
  const otherwise = { ...ORIGIN, urls: ['http://other.test'] };
  member.apply({ source: { ...FOLDER, otherwise }, rules: [{ lifetime: '1m' }, { pass: true }] });
  expect(member.judge('/a', stamp)).toBe('current');
  member.apply({ source: { ...FOLDER, root: '/srv/next', otherwise } });
  expect(member.judge('/a', stamp)).toBe('outdated');
});

test('a dispatcher takes the copies of nodes with a hook that it lacks, and a node does not', () => {
  const stamp = memberWith({}, { text: 'a hook', isRequired: true }).stamp('/a');
  expect(memberWith({}, { text: undefined, isRequired: false }).judge('/a', stamp)).toBe('current');
  expect(memberWith({}).judge('/a', stamp)).toBe('outdated');
});

test('the settings that a process began with are remembered through any number of changes', () => {
  const member = memberWith({});
  const stamp = member.stamp('/a');
  for (let n = 0; n < 40; n++) {
    const urls = [n === 0 ? ORIGIN.urls[0] : `http://s${n}.test`, `http://s${n + 1}.test`];
    member.apply({ source: { ...ORIGIN, urls } });
  }
  expect(member.judge('/a', stamp)).toBe('current');
});
