import type { JetStreamManager } from '@nats-io/jetstream';

/** For one replica. */
export interface AccountStorage {
  usedBytes: number;
  /** Infinity where the account has no limit. */
  bytesMax: number;
}

export async function accountStorage(jetStream: JetStreamManager, replicas: number): Promise<AccountStorage> {
  const account = await jetStream.getAccountInfo();
  const tier = account.tiers?.[`R${replicas}` as 'R1'];
  const { storage, limits: allowed } = tier ?? account;
  // A limit counts the bytes of every replica, unless it is a tier's. Usage always does.
  const bytesMax = allowed.max_storage < 0 ? Infinity : allowed.max_storage / (tier ? 1 : replicas);
  return { usedBytes: storage / replicas, bytesMax };
}
