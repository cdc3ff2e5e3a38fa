import { expect, test } from 'vitest';
import { range } from '../support/logs.ts';
import { scheduleOf } from './schedule.ts';

test('a seed always gives the same schedule, and another seed another', () => {
  expect(scheduleOf(7, 60)).toEqual(scheduleOf(7, 60));
  expect(scheduleOf(8, 60)).not.toEqual(scheduleOf(7, 60));
});

test('a minute brings all ten kinds of fault, and heals them in time', () => {
  for (const seed of range(20)) {
    const schedule = scheduleOf(seed, 60);

    expect(new Set(schedule.map(({ action, node }) => `${action} ${node.split('-')[0]}`)).size).toBe(10);
    expect(schedule.filter(({ atMs, forMs }) => atMs + forMs > 60_000)).toEqual([]);
  }
});
