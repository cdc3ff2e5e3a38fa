import { join } from 'node:path';
import { Blobs } from '../../dist/services/nats/blobs.js';
import { newLogAddress } from '../../dist/services/common/log-address.js';
import { createLogger } from '../../dist/services/common/logger.js';
import { DedupWindow } from '../../dist/services/log/dedup-window.js';
import { emptyHead, encodeFrame } from '../../dist/services/log/frame.js';
import { planFrame } from '../../dist/services/log/plan.js';
import { LogStream } from '../../dist/services/log/stream.js';
import { preload, publishAll } from '../support/nats.js';

/**
 * Creates the log `log` with one frame for each `appendOf(index)`, faster than a client could. The frames and
 * the dedup checkpoints come from the writer's own code. Returns the dedup index, and leaves no gateway running.
 */
export async function writeHistory(viewfold, tenant, frames, appendOf) {
  const address = newLogAddress(
    (await tenant.json('GET', '/usage')).tenant_id,
    await tenant.createLog('log'),
  );
  await viewfold.gateway.end('SIGTERM');
  const { nats: server, natsUrl: url } = viewfold.servers;
  let seen;
  await preload({ dir: join(viewfold.dataDir, 'nats'), server, url }, async (nats) => {
    const window = new DedupWindow(
      new LogStream(nats, address),
      await Blobs.open(nats),
      createLogger('error'),
    );
    let tip = { position: 0, head: emptyHead };
    seen = await window.load(tip, 0);
    await publishAll(nats, `${address.subject}.frame`, frames, (index) => {
      const context = {
        head: tip.head,
        seen,
        dedupRoom: Infinity,
        nowMs: Date.now(),
        writer: 'gone',
        attempt: index,
      };
      const { head, runs, keys } = planFrame(context, [{ kind: 'append', ...appendOf(index) }]);
      const frame = encodeFrame(head, runs);
      window.advance((tip = { position: index + 1, head }), keys, frame.length);
      return frame;
    });
    await window.settled();
  });
  return seen;
}
