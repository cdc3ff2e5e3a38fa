import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { Chores } from '../../services/backend/lifecycle/chores.ts';
import { deferred } from '../../services/common/waiting.ts';
import { range } from '../support/logs.ts';

test("a tenant's work is done while another's long round is stuck, and a failure stops no other row", async () => {
  const stuck = deferred();
  const backlog = new Map([['many', range(100)]]);
  const begun = { many: [], few: [] };
  const warnings: string[] = [];
  const chores = new Chores(
    {
      name: 'chores',
      everyMs: 5,
      turns: { running: 2, waiting: Infinity, total: 3 },
      due: async () => [...backlog.keys()],
      async work({ tenantId, each }) {
        await each(backlog.get(tenantId)!, async (row) => {
          begun[tenantId].push(row);
          if (tenantId === 'many') await stuck.promise;
          if (row === 1) throw new Error('the first row is broken');
        });
        backlog.delete(tenantId);
        return false;
      },
    },
    pino({}, { write: (line) => warnings.push(line) }),
  );
  onTestFinished(() => (stuck.resolve(), chores.stop()));
  await expect.poll(() => begun.many).toEqual([1, 2]);

  backlog.set('few', range(3));
  await expect.poll(() => begun).toEqual({ many: [1, 2], few: [1, 2, 3] });
  await expect.poll(() => warnings.join()).toContain('the first row is broken');
  stuck.resolve();
  await expect.poll(() => begun.many).toEqual(range(100));
});
