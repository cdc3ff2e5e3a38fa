import { Type } from 'typebox';
import { invalid, tooLarge } from '../../common/errors.ts';
import { limits } from '../../common/limits.ts';
import { stopSequenceOf } from '../../views/record.ts';
import { causes, checkNames, checkResults } from '../../views/verdict.ts';
import type { GatewayContext } from '../context.ts';
import { exactly, orNull, text, viewParams, whole } from '../http/schemas.ts';
import type { App } from '../http/server.ts';

const input = Type.Union([Type.String(), exactly({ body_base64: Type.String() })]);

const schema = {
  tags: ['Views'],
  summary: 'Check that a view is deterministic',
  description:
    'Replays the log with and without queries and restores, and compares the results with the live view.',
  params: viewParams,
  querystring: exactly({
    timeout_ms: Type.Optional(whole(`Defaults to ${limits.auditMsDefault}.`, 0, limits.auditMsMax)),
  }),
  body: exactly({
    queries: Type.Optional(
      Type.Array(input, { description: 'Defaults to some that the view has answered lately.' }),
    ),
    until: Type.Optional(whole('Audit only up to this sequence, and without the live view.')),
  }),
  response: {
    200: Type.Object({
      deterministic: Type.Boolean({ description: 'No answer differed. Snapshot bytes alone do not count.' }),
      conclusive: Type.Optional(
        Type.Boolean({ description: 'False when the queries all failed, or showed nothing of the state.' }),
      ),
      sequence: whole('How far the log was replayed.'),
      checks: Type.Array(
        Type.Object({
          name: Type.Enum([...checkNames]),
          result: Type.Enum([...checkResults]),
          detail: Type.String(),
        }),
      ),
      cause: orNull(Type.Enum([...causes])),
      message: text('What was found, and what to do.'),
      first_bad_sequence: orNull(whole('The earliest sequence at which the fault was seen.')),
    }),
  },
};

export function auditRoutes(app: App, { directory, logs, views }: GatewayContext): void {
  app.post(
    '/logs/:log/views/:view/audit',
    { config: { access: 'member' }, schema },
    ({ caller, params, query, body }) => {
      const deadlineMs = performance.now() + (query.timeout_ms ?? limits.auditMsDefault);
      const queries = body.queries?.map(inBase64);
      if (queries && queries.length > limits.auditQueriesMax)
        throw tooLarge('queries', limits.auditQueriesMax, 'inputs');
      return directory.withView(caller, params, async ({ versionId }, log) => {
        const last = (await directory.lookUp(caller, () => logs.tip(log))).head.nextSequence - 1;
        const after = Math.min(last, stopSequenceOf(await views.recordOf(versionId)));
        const until = body.until === undefined ? undefined : Math.min(body.until, after);
        return views.audit(versionId, { after, until, queries }, deadlineMs);
      });
    },
  );
}

function inBase64(given: string | { body_base64: string }): string {
  if (typeof given === 'string') return Buffer.from(given).toString('base64');
  if (/^[\w+/-]*={0,2}$/.test(given.body_base64)) return given.body_base64;
  throw invalid("A query's body_base64 is not base64.");
}
