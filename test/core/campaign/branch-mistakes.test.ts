import { branch, split } from 'slowdrip';
import { at, campaignOf } from '../../support/branches';

const choose = () => 'a';
const paths = { a: [at('one', 0)], b: [] };
const withA = (...drips) => branch('fork', { choose, paths: { a: drips, b: [at('other', 0)] } });

test.each([
  [branch('fork', { paths }), 'branch "fork": choose: expected a function'],
  [branch('fork', { choose }), 'branch "fork": paths: expected lists of drips by name'],
  [branch('fork', { choose, paths: [[]] }), 'branch "fork": paths: expected lists of drips by name'],
  [branch('fork', { choose, paths: {} }), 'branch "fork": paths: expected at least one path'],
  [
    branch('fork', { choose, paths: { a: at('one', 0) } }),
    'branch "fork": paths.a: expected a list of drips',
  ],
  [branch('fork', { choose, paths: { 'a b': [] } }), 'branch "fork": path "a b": use up to 64 letters'],
  [
    branch('fork', { choose, paths: { a: [], ['__proto__']: [] } }),
    'branch "fork": path "__proto__": use up to 64',
  ],
  [branch('fork', { choose, paths, weights: {} }), 'branch "fork": unknown option "weights"'],
  [branch('fork', { choose, paths, delay: 'soon' }), 'branch "fork": delay: "soon" is not a duration'],
  [branch('fork', { choose, paths, before: '1d' }), 'branch "fork": "before" counts back from "on"'],
  [branch('fork', { choose, paths, formerly: ['first'] }), 'branch "fork": the id "first" is used twice'],
  [branch('fork', { choose, paths, after: 'fork' }), 'branch "fork": after: fork → fork is a circle'],
  [branch('fork', { choose, paths, after: 'one' }), 'branch "fork": after: "one" is in the path "a"'],
  [branch('fork'), 'branch "fork": '],
  [branch('a fork', { choose, paths }), 'branch "a fork": id: use up to 64'],
  [withA('one'), 'branch "fork": paths.a.0 is "one"; expected drip()'],
  [withA(at('one', 0, { dealy: 1 })), 'branch "fork", path "a", drip "one": unknown option "dealy"'],
  [withA(at('other', 0)), 'branch "fork", path "b", drip "other": the id "other" is used twice'],
  [withA(at('fork', 0)), 'branch "fork", path "a", drip "fork": the id "fork" is used twice'],
  [
    withA(at('one', 0, { after: 'other' })),
    'branch "fork", path "a", drip "one": after: "other" is in the path "b"',
  ],
  [
    [withA(), at('last', 0, { after: 'other' })],
    'drip "last": after: "other" is in the path "b" of the branch "fork"',
  ],
  [split('test', { choose, paths }), 'split "test": unknown option "choose"'],
  [split('test', { paths, weights: { a: 1 } }), 'split "test": weights: b: expected a number, 0 or more'],
  [
    split('test', { paths, weights: { a: 1, b: 1, c: 1 } }),
    'split "test": weights: unknown option "c" (allowed: a, b)',
  ],
  [
    split('test', { paths, weights: { a: 1, b: -1 } }),
    'split "test": weights.b: expected a number, 0 or more',
  ],
  [split('test', { paths, weights: { a: 1, b: Infinity } }), 'split "test": weights.b: expected a number'],
  [
    split('test', { paths, weights: { a: 0, b: 0 } }),
    'split "test": weights: at least one path needs a weight above 0',
  ],
])('a wrong branch fails at load, and the error says where: %#', (wrong, complaint) => {
  expect(() => campaignOf([at('first', 0), wrong].flat())).toThrow(
    expect.objectContaining({
      code: 'invalid-definition',
      message: expect.stringContaining(`Campaign "c", ${complaint}`),
    }),
  );
});
