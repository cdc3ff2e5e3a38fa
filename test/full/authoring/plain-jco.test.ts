import { expect, test } from 'vitest';
import { compileComponent } from '../../../services/sandbox/compile.ts';
import { GuestFailure } from '../../../services/sandbox/failures.ts';
import { decodeProgram } from '../../../services/sandbox/program.ts';
import { ask, feed, open, startSandbox } from '../../sandbox/harness.ts';
import { plainJcoGuest } from '../../support/guests.ts';
import { ok } from '../../support/http.ts';
import { ownInstallation } from '../../support/installation.ts';
import { newLog } from '../../support/logs.ts';

test('a component built by plain jco componentize deploys and answers', async () => {
  const log = await newLog(await (await ownInstallation()).newTenant());
  const view = await log.deploy(await plainJcoGuest());
  await ok(log.append('x'));

  expect(await view.answer(1)).toEqual({ count: 1 });
});

test.for([
  ['StarlingMonkey', [], true],
  ['QuickJS with its async runtime', ['--backend', 'quickjs'], false],
] as const)('a component that plain jco built on %s runs unchanged', async ([, flags, direct]) => {
  const program = await compileComponent(await plainJcoGuest(...flags));
  const sandbox = startSandbox();
  const [instance, restored] = [await open(sandbox, program), await open(sandbox, program)];

  await feed(instance, 'a', 'b');
  await restored.restore(await instance.snapshot());
  const failure = await feed(instance, 'trap').catch((error) => error);

  expect(decodeProgram(program).direct).toBe(direct);
  expect(await ask(restored)).toEqual({ count: 2 });
  expect(failure).toBeInstanceOf(GuestFailure);
  expect(failure).toMatchObject({
    kind: 'trap',
    sequence: 3,
    message: expect.stringContaining('told to trap'),
  });
});
