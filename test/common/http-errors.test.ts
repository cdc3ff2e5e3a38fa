import { expect, test } from 'vitest';
import { ViewfoldError } from '../../services/common/errors.ts';
import { forClient } from '../../services/gateway/http/errors.ts';

test.each([
  ['the gateway', new Error('a fault')],
  [
    'a worker',
    ViewfoldError.from({ code: 'internal', message: 'Something broke on our side.', details: {} }),
  ],
])("a fault in %s is told with the request's id", (_where, fault) => {
  expect(forClient(fault, 'request-7')).toMatchObject({
    code: 'internal',
    details: { request_id: 'request-7' },
  });
});
