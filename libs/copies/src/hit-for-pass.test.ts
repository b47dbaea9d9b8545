import { expect, test } from 'vitest';
import { HitForPass } from './hit-for-pass.ts';

const KINDS = [{}, { cookie: true }, { authorized: true, cookie: true }];
const [ANONYMOUS, COOKIE] = KINDS;

test.each([
  [0, [true, true, true]],
  [1, [false, true, false]],
  [2, [false, false, true]],
])('a note for kind %i is its own, and rules out copies for %j', (index, ruledOut) => {
  const notes = new HitForPass();
  notes.note('/a', KINDS[index], 'private', 0);
  expect(KINDS.map((kind) => notes.reasonFor('/a', kind, 1))).toEqual(
    KINDS.map((_, each) => (each === index ? 'private' : undefined)),
  );
  expect(KINDS.map((kind) => notes.rulesOutCopies('/a', kind, 1))).toEqual(ruledOut);
  expect(notes.reasonFor('/b', KINDS[index], 1)).toBeUndefined();
});

test('a stored response ends the note for its kind, and leaves the URL to the nodes for two minutes', () => {
  const notes = new HitForPass();
  for (const kind of KINDS) notes.note('/a', kind, 'private', 0);
  notes.note('/a', ANONYMOUS, undefined, 1000);
  expect(notes.reasonFor('/a', ANONYMOUS, 1001)).toBeUndefined();
  expect(notes.reasonFor('/a', COOKIE, 1001)).toBe('private');
  notes.note('/a', COOKIE, 'private', 60_000);
  expect(notes.rulesOutCopies('/a', COOKIE, 120_999)).toBe(false);
  expect(notes.rulesOutCopies('/a', COOKIE, 121_000)).toBe(true);
});

test('a note that is not renewed keeps requests from the nodes for two minutes', () => {
  const notes = new HitForPass();
  notes.note('/a', ANONYMOUS, 'private', 0);
  expect(notes.rulesOutCopies('/a', ANONYMOUS, 119_999)).toBe(true);
  expect(notes.rulesOutCopies('/a', ANONYMOUS, 120_000)).toBe(false);
});

test('a note lasts ten minutes, and only recent keys have one', () => {
  const notes = new HitForPass();
  for (let key = 0; key < 140_000; key++) notes.note(`${key}`, ANONYMOUS, 'private', 0);
  expect(notes.reasonFor('0', ANONYMOUS, 1)).toBeUndefined();
  expect(notes.reasonFor('139999', ANONYMOUS, 599_000)).toBe('private');
  expect(notes.reasonFor('139999', ANONYMOUS, 601_000)).toBeUndefined();
});
