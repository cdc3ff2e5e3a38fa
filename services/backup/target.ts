/** Whether servers may be restored into, and the flags that they carry while that is under way. */
import { randomUUID } from 'node:crypto';
import type pg from 'pg';
import type { Queries } from '../catalog/database.ts';
import {
  assertUsable,
  catalogVersion,
  describeFailure,
  lockCatalog,
  newestVersion,
  queriesOf,
  restoreId,
  restoreTable,
} from '../catalog/migrate.ts';
import { CommandError, ViewfoldError } from '../common/errors.ts';
import { ensureStream, isJetStreamError, persist, type Nats } from '../nats/nats.ts';
import { rebuildCatalog } from './load-catalog.ts';
import { listStreams, listSubjects, restoredPrefix, restoreStream, type Stream } from './streams.ts';

const restoreLock = 0x76_66_72;

const hasData = (what: string) =>
  new CommandError(`${what}, and a restore never replaces data. Restore into empty servers or a new folder.`);

const otherRestore = () => new CommandError('Another restore is running on this database.');

/**
 * Flags empty servers as being restored into, and clears what a restore that was cut short left in them.
 * Both carry the same id, so that the flag in one database cannot get another installation's NATS cleared.
 * It leaves a transaction open, which keeps other restores out.
 */
export async function claimTarget(client: pg.Client, nats: Nats): Promise<void> {
  const session = queriesOf(client);
  const id = await flagCatalog(client, nats).catch((error: unknown) => {
    if (error instanceof CommandError || error instanceof ViewfoldError) throw error;
    throw new CommandError(`Cannot restore into this database: ${describeFailure(error)}`, { cause: error });
  });
  await beginAlone(session);
  // Another may have run to its end between the two transactions.
  if ((await restoreId(session)) !== id) throw otherRestore();
  for (const { name, role } of await leftovers(nats, id)) {
    // The others are only emptied, since gateways and workers may have them open.
    await (role === 'log' ? deleteStream(nats, name) : persist(() => nats.jetStream.streams.purge(name)));
  }
  await unflagNats(nats);
  await ensureStream(nats, { name: restoreStream, subjects: [`${restoredPrefix}>`], description: id });
}

/** Every reason to refuse is found here, before anything has changed. Returns the restore's id. */
async function flagCatalog(client: pg.Client, nats: Nats): Promise<string> {
  const session = queriesOf(client);
  await beginAlone(session);
  await lockCatalog(session);
  await assertUsable(session);
  const version = await catalogVersion(session);
  if (version > newestVersion())
    throw new CommandError('The catalog is from a newer Viewfold. Restore with that release.');
  if (version > 0) {
    await session.rows('lock table tenants');
    if ((await session.rows('select from tenants limit 1')).length > 0)
      throw hasData('The catalog has tenants');
  }
  const earlier = await restoreId(session);
  await leftovers(nats, earlier);
  // A rehearsal finds whatever of another program has one of our names, or depends on our tables.
  await session.rows('savepoint rehearsal');
  await rebuildCatalog(client, newestVersion());
  await session.rows('rollback to rehearsal');

  const id = earlier ?? randomUUID();
  if (!earlier) {
    await session.rows(`create table ${restoreTable} (id uuid not null)`);
    await session.rows(`insert into ${restoreTable} values ($1)`, id);
    // A gateway that runs already must not take in data that the restore would then replace.
    if (version > 0) await session.rows('alter table tenants add constraint restore_under_way check (false)');
  }
  await session.rows('commit');
  return id;
}

/** The lock is the transaction's, since a pooler lends a session to others between transactions. */
async function beginAlone(session: Queries): Promise<void> {
  await session.rows('begin; set local idle_in_transaction_session_timeout = 0');
  const sql = 'select where pg_try_advisory_xact_lock($1, hashtext(current_schema())) is not false';
  if ((await session.rows(sql, restoreLock)).length === 0) throw otherRestore();
}

/** The streams that the restore `id` has filled. Data from anyone else is refused, also if it came later. */
async function leftovers(nats: Nats, id: string | undefined): Promise<Stream[]> {
  const used = (await listStreams(nats)).filter(holdsData);
  const resumed = id !== undefined && id === (await flagOf(nats));
  const listed = new Set(resumed ? await listSubjects(nats, restoreStream, restoredPrefix) : []);
  const other = used.find(({ name, role }) => !listed.has(name) && !(resumed && role === 'objects'));
  if (other) throw hasData(`NATS has the stream ${other.name}`);
  return used;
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
