import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { limits } from './limits.ts';
import { CommandError, messageOf, systemCodeOf } from './errors.ts';

/** Starts a server and returns its URL. `portSetting` is how the user would choose another port. */
export async function listen(
  server: Server,
  host: string,
  port: number,
  portSetting: string,
): Promise<string> {
  await once(server.listen({ host, port, backlog: limits.gateway.listenBacklog }), 'listening').catch(
    (error: unknown) => {
      throw new CommandError(
        systemCodeOf(error) === 'EADDRINUSE'
          ? `Port ${port} is in use. Stop what listens there, or choose another with ${portSetting}.`
          : `Cannot listen on ${host}, port ${port} (${messageOf(error)}). Check the host setting and ${portSetting}.`,
      );
    },
  );
  const bound = server.address() as AddressInfo;
  const name = ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host.includes(':') ? `[${host}]` : host;
  return `http://${name}:${bound.port}`;
}
