import { cacheFor, reply, Rig } from '@covey/pipeline/testing';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { Reports } from './reports.ts';

const COOKIE = { Cookie: '_ga=1' };
const MEMBER = { Authorization: 'Bearer a' };
const says = (directives) => ({ 'Cache-Control': directives });

function rigFor(rules, headers, status) {
  const rig = new Rig({ site: { rules } });
  new Reports(rig.members.get('n1'));
  rig.answer = () => reply('page', headers, status);
  return rig;
}

/** The rules that a piece of advice spells out, in the order in which it wants them. */
function rulesIn(advice) {
  const written = advice
    .replaceAll('PATH', '/a')
    .replace('NAME', 'ref')
    .match(/\{(?:[^{}]|\{[^{}]*\})*\}/g);
  return written.map((text) => parse(text)).reverse();
}

test.for([
  { name: 'no lifetime', headers: {} },
  { name: 'max-age=0', headers: says('max-age=0') },
  { name: 'max-age=0 and a validator', headers: { ...says('max-age=0'), ETag: '"1"' } },
  { name: 's-maxage=0', headers: says('max-age=60, s-maxage=0') },
  { name: 'no-cache', headers: says('no-cache') },
  { name: 'no-cache and a validator', headers: { ...says('no-cache, max-age=60'), ETag: '"1"' } },
  { name: 'an Expires in the past', headers: { Expires: '0' } },
  { name: 'a redirect', headers: { Location: '/b' }, status: 302 },
  { name: 'Set-Cookie', headers: { ...cacheFor(60), 'Set-Cookie': 'a=1' } },
  { name: 'Set-Cookie and no lifetime', headers: { 'Set-Cookie': 'a=1' } },
  {
    name: 'Set-Cookie and s-maxage=0',
    headers: { ...says('max-age=60, s-maxage=0'), 'Set-Cookie': 'a=1' },
  },
  { name: 'a cookie', headers: {}, sent: COOKIE },
  { name: 'Vary: Cookie', headers: { ...cacheFor(60), Vary: 'Cookie' }, sent: COOKIE },
  { name: 'Authorization', headers: cacheFor(60), sent: MEMBER },
  {
    name: 'Authorization under a lifetime',
    headers: {},
    sent: MEMBER,
    rules: [{ lifetime: '1m' }],
  },
  { name: 'a parameter', headers: cacheFor(60), rules: [{ match: { query: 'ref' }, pass: true }] },
])('the advice for $name gives a hit', async ({ headers, status, sent, rules = [] }) => {
  let visitors = 0;
  const visit = async (rig) => {
    const own = sent === COOKIE ? { Cookie: `_ga=${++visitors}` } : sent;
    return (await rig.ask('/a?ref=1', { headers: own })).cache;
  };
  const before = rigFor(rules, headers, status);
  for (let i = 0; i < 3; i++) expect(await visit(before)).not.toMatch(/^hit/);
  const { rows } = before.members.get('n1').observer.answer({ type: 'pass-reasons' });
  expect(rows.length).toBeGreaterThan(0);

  for (const { advice } of rows) {
    const after = rigFor([...rules, ...rulesIn(advice)], headers, status);
    await visit(after);
    expect(await visit(after), advice).toMatch(/^hit/);
  }
});

test.for(['no-store', 'private'])(
  'the advice for %s, which is for the source, gives a hit',
  async (directive) => {
    const before = rigFor([], says(directive));
    await before.ask('/a');
    const [{ advice }] = before.members.get('n1').observer.answer({ type: 'pass-reasons' }).rows;
    const after = rigFor([], says(/Cache-Control: (\S+)/.exec(advice)[1]));
    await after.ask('/a');
    expect((await after.ask('/a')).cache).toMatch(/^hit/);
  },
);
