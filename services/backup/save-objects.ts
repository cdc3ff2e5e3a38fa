import { createHash } from 'node:crypto';
import { ByteReader, FormatError } from '../common/binary.ts';
import { readDirect } from '../nats/direct-read.ts';
import { CommandError } from '../common/errors.ts';
import { persist } from '../nats/nats.ts';
import type { Source } from './source.ts';
import { listSubjects, objectPrefix, objectStream, readLast } from './streams.ts';

/** Components and snapshots are saved with the views that use them. The rest of these are caches. */
const notSavedAsFound = /^(component\.[^.]+\.[^.]+\.|snapshot\.|checkpoint\.)/;

/** Copies an object a chunk at a time. False, with nothing added, if it is missing or damaged. */
export async function saveObject(source: Source, name: string): Promise<boolean> {
  const { out } = source;
  const end = await readPart(source, `${name}.end`);
  const summary = end && decodeSummary(name, end);
  if (!summary) return false;
  const takeBack = await out.savepoint();
  const hash = createHash('sha256');
  for (let index = 0; index < summary.chunks; index++) {
    const chunk = await readPart(source, `${name}.${index}`);
    if (!chunk) break;
    hash.update(chunk);
    await out.add('part', `${name}.${index}`, chunk);
    source.tick();
  }
  const whole = hash.digest().equals(summary.sha256);
  if (whole) await out.add('part', `${name}.end`, end);
  else takeBack();
  return whole;
}

/** Copies the objects of every kind that has no rule of its own. */
export async function saveOtherObjects(source: Source): Promise<void> {
  for (const part of await listSubjects(source.nats, objectStream, objectPrefix)) {
    if (!part.endsWith('.end') || notSavedAsFound.test(part)) continue;
    const name = part.slice(0, -'.end'.length);
    if (!(await saveObject(source, name)) && (await readPart(source, part)))
      source.warn(`The object ${name} is damaged or being replaced, and is left out.`);
  }
}

function decodeSummary(name: string, end: Uint8Array) {
  try {
    const input = new ByteReader(end);
    if (input.varint() > 1)
      throw new CommandError(`The object ${name} needs a newer Viewfold to back it up.`);
    return { chunks: input.varint(), sha256: input.bytes() };
  } catch (error) {
    if (error instanceof FormatError) return undefined;
    throw error;
  }
}

async function readPart({ nats }: Source, part: string): Promise<Uint8Array | undefined> {
  const subject = objectPrefix + part;
  const [message] = await persist(() => readDirect(nats, objectStream, { from: 1, count: 1, subject }));
  return message?.data ?? readLast(nats, objectStream, subject);
}
