import type { ServerInfo } from '@nats-io/transport-node';
import { limits } from '../common/limits.ts';

/** Why Viewfold must not run on this server, if it must not. */
export function whyUnfit(
  info: Pick<ServerInfo, 'version' | 'jetstream' | 'max_payload'> | undefined,
): string | undefined {
  const [major = 0, minor = 0, patch = 0] = (info?.version ?? '').split('.').map((part) => parseInt(part));
  if (major < 2 || (major === 2 && minor < 12)) return `NATS ${info?.version} is too old. Run 2.12 or newer.`;
  if (major === 2 && minor === 12 && patch >= 7 && patch <= 9)
    return `NATS ${info?.version} loses the owner records of views, as 2.12.7 to 2.12.9 all do. Run a newer one.`;
  if (!info?.jetstream) return 'NATS runs without JetStream. Enable it, with sync_interval: always.';
  if (info.max_payload < limits.natsPayloadBytes) {
    return `NATS accepts only ${info.max_payload} bytes in a message. Set max_payload: 16MB in its configuration.`;
  }
  return undefined;
}
