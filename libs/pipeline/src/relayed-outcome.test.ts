import { Head } from '@covey/http-cache';
import { expect, test } from 'vitest';
import { countedAs, nameOf } from './outcome.ts';
import { reasonPhraseOf, relayed } from './relayed-outcome.ts';
import { reply } from './testing/rig.ts';

const outcomeIn = (changes) => relayed(undefined, { ...reply('page'), ...changes }).outcome;
const fetched = (reason, more = {}) => ({
  kind: 'fetched',
  reason,
  stored: false,
  collapsed: false,
  ...more,
});

test.each([
  { kind: 'hit', from: 'disk' },
  fetched('uri-miss', { sourceStatus: 200, notStored: 'private' }),
  { kind: 'stale', staleSeconds: 3, sourceStatus: 503 },
  { kind: 'passed', reason: 'method' },
  { kind: 'own', reason: 'bypass' },
])('%j crosses the hop in the reason phrase, and is counted only at the node', (node) => {
  const outcome = outcomeIn({ reason: reasonPhraseOf(node) });
  expect(outcome).toEqual({ kind: 'relayed', node });
  expect(nameOf(outcome)).toBe(nameOf(node));
  expect(countedAs(outcome)).toBeUndefined();
});

test.each([
  ['hit; detail=local', { kind: 'hit', from: 'local' }],
  ['hit; detail=peer', { kind: 'hit', from: 'peer' }],
  ['fwd=uri-miss; stored', fetched('uri-miss', { stored: true })],
  ['fwd=vary-miss; collapsed', fetched('vary-miss', { collapsed: true })],
  ['fwd=stale; fwd-status=304; stored', fetched('stale', { stored: true })],
  ['fwd=method', { kind: 'passed', reason: 'method' }],
  ['fwd=bypass', { kind: 'passed', reason: 'bypass' }],
])("a released node's %s is read from the last Cache-Status of Covey's", (parameters, node) => {
  const values = [
    'covey; hit; detail=disk; node=upstream',
    'cdn; hit',
    `covey; ${parameters}; node=n1`,
  ];
  const head = Head.of(values.flatMap((value) => ['Cache-Status', value]));
  expect(outcomeIn({ reason: 'OK', head }).node).toEqual(node);
});

test('a response that names no outcome is taken for a miss', () => {
  expect(outcomeIn({ reason: 'Bad Request' }).node).toEqual(fetched('uri-miss'));
});
