import { test } from 'node:test';
import { event, loadView } from 'viewfold/testing';

const view = await loadView(new URL('view.ts', import.meta.url));

test('points add up', () =>
  view
    .given({ player: 'ada', points: 30 }, { player: 'bob', points: 40 })
    .when(event({ player: 'ada', points: 20 }, { timestamp: 1_800_000_000_000 }))
    .thenAnswers(
      { top: 1 },
      {
        season: 1,
        leaders: [{ player: 'ada', points: 50, sequence: 3, timestamp: 1_800_000_000_000, source: null }],
      },
    ));

test('a new season starts empty', () =>
  view
    .given({ player: 'ada', points: 30 })
    .when(event('', { type: 'season.ended' }))
    .thenAnswers({}, { season: 2, leaders: [] }));

test('a score without points stops the view', () => view.when({ player: 'ada' }).thenFails(/whole points/));
