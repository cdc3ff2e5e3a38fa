import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';
import { CommandError, messageOf, systemCodeOf } from './errors.ts';

/** Node's default of 511 drops connections when many clients arrive at once. */
const backlog = 4_096;

/** Starts a server and returns its URL. `portSetting` is how the user would choose another port. */
export async function listen(
  server: Server,
  host: string,
  port: number,
  portSetting: string,
): Promise<string> {
  await once(server.listen({ host, port, backlog }), 'listening').catch((error: unknown) => {
    throw new CommandError(
      systemCodeOf(error) === 'EADDRINUSE'
        ? `Port ${port} is in use. Stop what listens there, or choose another with ${portSetting}.`
        : `Cannot listen on ${host}, port ${port} (${messageOf(error)}). Check the host setting and ${portSetting}.`,
    );
  });
  const bound = server.address() as AddressInfo;
  const name = ['0.0.0.0', '::'].includes(host) ? '127.0.0.1' : host.includes(':') ? `[${host}]` : host;
  return `http://${name}:${bound.port}`;
}
