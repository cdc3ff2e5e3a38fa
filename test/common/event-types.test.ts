import { expect, test } from 'vitest';
import { matcherOf, parseFilters } from '../../services/common/event-types.ts';

const types = [undefined, 'order', 'order.paid', 'order.paid.late', 'orders.paid', 'user.paid'];

test.each([
  ['order', ['order']],
  ['order.*', ['order.paid']],
  ['order.>', ['order.paid', 'order.paid.late']],
  ['*.paid', ['order.paid', 'orders.paid', 'user.paid']],
  ['order, user.*', ['order', 'user.paid']],
  ['>', types.slice(1)],
])('the filter %s', (filter, expected) => {
  expect(types.filter(matcherOf(parseFilters(filter)))).toEqual(expected);
});

test.each(['', 'a,', 'a..b', '>.a', 'a*', 'a b', []])('%j is refused as a filter', (filter) => {
  expect(() => parseFilters(filter)).toThrow('is no type filter');
});

test('filters are limited in number', () => {
  expect(parseFilters(Array(64).fill('a'))).toHaveLength(64);
  expect(() => parseFilters(Array(65).fill('a'))).toThrow('over the limit of 64');
});
