/** Whether servers may be restored into, and the flags that they carry while that is under way. */
import { randomUUID } from 'node:crypto';
import type { Queries } from '../catalog/database.ts';
import { lockCatalog, restoreTable } from '../catalog/migrate.ts';
import { CommandError } from '../common/errors.ts';
import { ensureStream, isJetStreamError, persist, type Nats } from '../nats/nats.ts';
import { listStreams, restoreStream, type Stream } from './streams.ts';
import { hasTable } from './tables.ts';

const restoreLock = 0x76_66_72;

const hasData = (what: string) =>
  new CommandError(`${what}, and a restore never replaces data. Restore into empty servers or a new folder.`);

/**
 * Flags empty servers as being restored into, and clears what a restore that was cut short left in them.
 * Both carry the same id, so that the flag in one database cannot get another installation's NATS cleared.
 */
export async function claimTarget(session: Queries, nats: Nats): Promise<void> {
  const locked = await session.rows('select where pg_try_advisory_lock($1)', restoreLock);
  if (locked.length === 0) throw new CommandError('Another restore is running on this database.');
  await session.rows('begin');
  await lockCatalog(session);
  const migrated = await hasTable(session, 'tenants');
  if (migrated) {
    await session.rows('lock table tenants');
    if ((await session.rows('select from tenants limit 1')).length > 0)
      throw hasData('The catalog has tenants');
  }
  const [earlier] = (await hasTable(session, restoreTable))
    ? await session.rows<{ id: string }>(`select id from ${restoreTable}`)
    : [];
  const used = (await listStreams(nats)).filter(holdsData);
  const resumed = earlier !== undefined && earlier.id === (await flagOf(nats));
  if (used[0] && !resumed) throw hasData(`NATS has the stream ${used[0].name}`);

  const id = earlier?.id ?? randomUUID();
  if (!earlier) {
    await session.rows(`create table ${restoreTable} (id uuid not null)`);
    await session.rows(`insert into ${restoreTable} values ($1)`, id);
    // A gateway that runs already must not take in data that the restore would then replace.
    if (migrated) await session.rows('alter table tenants add constraint restore_under_way check (false)');
  }
  await session.rows('commit');
  if (!resumed) {
    await unflagNats(nats);
    await ensureStream(nats, { name: restoreStream, subjects: ['vf.restoring'], description: id });
  }
  for (const { name, role } of used) {
    // The others are only emptied, since gateways and workers may have them open.
    await (role === 'log' ? deleteStream(nats, name) : persist(() => nats.jetStream.streams.purge(name)));
  }
}

export const unflagNats = (nats: Nats) => deleteStream(nats, restoreStream);

const holdsData = ({ role, messages }: Stream) => role === 'log' || (role !== 'transient' && messages > 0);

async function flagOf(nats: Nats): Promise<string | undefined> {
  const info = await persist(() => nats.jetStream.streams.info(restoreStream).catch(unlessMissing));
  return info?.config.description;
}

async function deleteStream(nats: Nats, name: string): Promise<void> {
  await persist(() => nats.jetStream.streams.delete(name).catch(unlessMissing));
}

function unlessMissing(error: unknown): undefined {
  if (!isJetStreamError(error, 'streamNotFound')) throw error;
}
