import type { VersionStats, ViewStats } from '../sdk.ts';
import { Badge } from '../ui/page.tsx';

const looks = {
  ready: ['good', 'Ready'],
  catching_up: ['accent', 'Catching up'],
  paused: ['warn', 'Paused'],
  failed: ['bad', 'Failed'],
  none: ['plain', 'No leader yet'],
} as const;

export function Status({ of }: { of: VersionStats }) {
  const [tone, text] = looks[of.leaderStatus ?? 'none'];
  return <Badge tone={tone}>{text}</Badge>;
}

export const lagOf = (stats: ViewStats) => stats.lastSequence - stats.processedSequence;
