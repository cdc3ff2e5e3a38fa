import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** Stands between a process and a server of the test, to stop that process at an exact step. */
export async function startProxy(target: string) {
  const sockets = new Set<Socket>();
  let trigger: { texts: string[]; seen: () => void } | undefined;
  let held: (() => void)[] | undefined;

  const server = createServer((client) => {
    const upstream = connect(Number(new URL(target).port), '127.0.0.1');
    for (const socket of [client, upstream]) sockets.add(socket.setNoDelay().on('error', () => {}));
    const pass = (action: () => void) => (held ? held.push(action) : action());
    upstream.pipe(client);
    client.on('data', (chunk) => {
      if (trigger?.texts.some((text) => chunk.includes(text))) {
        trigger.seen();
        [trigger, held] = [undefined, []];
      }
      pass(() => upstream.write(chunk));
    });
    client.on('close', () => pass(() => upstream.end()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return {
    url: target.replace(/:\d+(?=\/|$)/, `:${(server.address() as AddressInfo).port}`),
    /** Holds back all that the process sends, from the next packet with one of the texts on. Resolves when that comes. */
    holdFrom: (...texts: string[]) => new Promise<void>((seen) => (trigger = { texts, seen })),
    release() {
      for (const action of held ?? []) action();
      held = undefined;
    },
  };
}
