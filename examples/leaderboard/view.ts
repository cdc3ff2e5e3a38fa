import { type Body, defineView, type Event } from 'viewfold/view';

interface Score {
  player: string;
  points: number;
}

/** A player's total, and the event that last changed it. */
interface Standing extends Score {
  sequence: number;
  timestamp: number;
  source: string | null;
}

export default defineView({
  initial: { season: 1, standings: new Map<string, Standing>() },

  apply(state, event: Event<Score>) {
    if (event.type === 'season.ended') {
      state.season++;
      state.standings.clear();
      return;
    }
    const { player, points } = event.json;
    if (typeof player !== 'string' || !Number.isInteger(points))
      throw new Error('a score needs a player and whole points');
    state.standings.set(player, {
      player,
      points: points + (state.standings.get(player)?.points ?? 0),
      sequence: event.sequence,
      timestamp: event.timestamp,
      source: event.headers['ce-source'] ?? null,
    });
  },

  query({ season, standings }, input: Body<{ top?: number } | undefined>) {
    // A tie goes to whoever got there first.
    const leaders = [...standings.values()].sort((a, b) => b.points - a.points || a.sequence - b.sequence);
    return { season, leaders: leaders.slice(0, input.json?.top ?? 10) };
  },
});
