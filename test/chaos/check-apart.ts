/** The checker's rules for what must stay apart: tenants, and the lives of a name. */
import { isDeepStrictEqual } from 'node:util';
import type { Evidence, Findings } from './evidence.ts';
import { ofType, partsOf, succeeded } from './history.ts';

export function* checkApart({ log, operations, events }: Evidence, all: Evidence[]): Findings {
  for (const seek of ofType(operations, 'seek foreign').filter(succeeded))
    yield ['leaked', "it found another tenant's log", seek];

  const bodies = new Set(
    [...events, ...operations.flatMap(({ reply }) => reply.events ?? [])].map(({ body }) => body),
  );
  const idsIn = (among: Evidence['operations']) => among.flatMap(({ reply }) => reply.id ?? []);
  const ids = idsIn(operations);
  if (new Set(ids).size < ids.length) yield ['inherited', 'a new view has the id of a deleted one', ids];

  for (const other of all.filter((other) => other.log !== log)) {
    const rule = partsOf(other.log).tenant === partsOf(log).tenant ? 'inherited' : 'leaked';
    const sent = ofType(other.operations, 'append').flatMap(({ request }) => request.bodies);
    for (const body of sent) if (bodies.has(body)) yield [rule, `it shows an event of ${other.log}`, body];
    for (const query of ofType(operations, 'query')) {
      const { state } = query.reply;
      if (state?.count && isDeepStrictEqual(state, other.folds[state.count]))
        yield [rule, `it answers with the state of ${other.log}`, query];
    }
    for (const id of idsIn(other.operations))
      if (ids.includes(id)) yield [rule, `${other.log} has its id`, id];
  }
}
