import type { Surroundings } from './surroundings.ts';

/** The package `viewfold:event`, in the shape that jco's bindings expect. */
export function eventInterfaces(world: Surroundings) {
  return {
    'viewfold:event/current': {
      metadata: () => ({
        sequence: BigInt(world.sequence),
        timestamp: BigInt(world.timestamp),
        eventType: world.run?.type,
      }),
      headers: () => world.run?.headers ?? [],
    },
    'viewfold:event/output': {
      print: (line: string) => world.print('stderr', Buffer.from(`${line}\n`)),
    },
  };
}
