import type { FastifyReply, FastifyRequest } from 'fastify';
import type { Log } from '../../catalog/logs.ts';
import { checkLogName } from '../../catalog/names.ts';
import { hasCode, invalid, ViewfoldError } from '../../common/errors.ts';
import { storeAppend } from '../appending/store.ts';
import type { GatewayContext } from '../context.ts';
import { typeMismatch, type Appending } from './appending.ts';
import { find, heldMessage, isHeld, nameOf, orAbsent, tellEnd, type Found } from './finding.ts';
import { asksToClose, mediaTypeOf, forkOf, lifetimeOf, orderingOf, sameLifetime } from './headers.ts';
import type { AskedFork, AskedLifetime } from './headers.ts';
import { defaultType, essenceOf, isJson } from './messages.ts';

interface Asked {
  contentType: string | undefined;
  lifetime: AskedLifetime | undefined;
  closed: boolean;
  fork: AskedFork | undefined;
}

interface Made {
  log: Log;
  lastSequence: number;
}

const forever: AskedLifetime = { ttlSecs: null, expiresAt: null };

/** PUT. A stream gets its name only when its first events, its closure and its lifetime are stored. */
export class Creating {
  constructor(
    private readonly context: GatewayContext,
    private readonly appending: Appending,
  ) {}

  async put(request: FastifyRequest, reply: FastifyReply): Promise<void> {
    const { caller, raw } = request;
    const name = nameOf(request);
    checkLogName(name);
    const ordering = orderingOf(raw.headers);
    if (ordering?.producer || ordering?.orderKey)
      throw invalid('Producer-Id and Stream-Seq are for appends. Create the stream, and then POST.');
    const asked: Asked = {
      contentType: mediaTypeOf(raw),
      lifetime: lifetimeOf(raw.headers),
      closed: asksToClose(raw.headers),
      fork: forkOf(raw.headers),
    };
    const existing = () => find(this.context, caller, name, false).catch(orAbsent);
    const confirm = (found: Found) => {
      const differing = differenceOf(found, asked);
      if (differing)
        throw new ViewfoldError('already_exists', `The stream exists with another ${differing}.`);
      return { log: found.log, lastSequence: found.head.nextSequence - 1 };
    };
    const found = await existing();
    let made = found && confirm(found);
    try {
      if (!made) {
        if (await isHeld(this.context, caller, name))
          throw new ViewfoldError('already_exists', heldMessage(name));
        made = await (asked.fork ? this.fork(request, asked, asked.fork) : this.create(request, asked));
        reply.code(201).header('location', locationOf(request));
      }
    } catch (error) {
      // The same request may have been sent twice, and the other one was faster.
      const rival = hasCode(error, 'already_exists') ? await existing() : undefined;
      if (!rival) throw error;
      made = confirm(rival);
    }
    tellEnd(reply, made.lastSequence, asked.closed).header(
      'content-type',
      made.log.contentType ?? defaultType,
    );
  }

  private async create(request: FastifyRequest, { contentType = defaultType, lifetime, closed }: Asked) {
    const { fill, madeOf } = await this.filling(request, contentType, closed, 0);
    const contents = { traits: { contentType, ...lifetime }, fill };
    return madeOf(await this.context.lifecycles.logs.create(request.caller, nameOf(request), {}, contents));
  }

  private async fork(request: FastifyRequest, asked: Asked, { source: name, sequence, beyond }: AskedFork) {
    const { caller } = request;
    const { forks } = this.context.lifecycles;
    const { log: source } = await find(this.context, caller, name, false).catch(async (error: unknown) => {
      const gone = hasCode(error, 'log_not_found') && (await isHeld(this.context, caller, name));
      throw gone ? new ViewfoldError('already_exists', heldMessage(name)) : error;
    });
    const { contentType } = source;
    if (asked.contentType && essenceOf(asked.contentType) !== essenceOf(contentType))
      throw typeMismatch(source);
    if (sequence === undefined && beyond > 0)
      throw invalid('Stream-Fork-Sub-Offset needs Stream-Fork-Offset.');

    // A sub-offset counts the messages of a JSON stream, and otherwise the bytes of the next event.
    const lastBytes = beyond > 0 && !isJson(contentType) ? beyond : undefined;
    const further = lastBytes ? 1 : beyond;
    const until = await forks.endOf(source, sequence === undefined ? undefined : sequence + further);
    if (lastBytes) await this.assertLength(source, until, lastBytes);

    const { ttlSecs, expiresAt } = asked.lifetime ?? source;
    const forkPoint = { source: name, sequence: until - further, beyond };
    const traits = { contentType, ttlSecs, expiresAt, forkPoint, heirOf: source.id };
    const { fill: finish, madeOf } = await this.filling(request, contentType, asked.closed, until);
    const fork = { name: nameOf(request), settings: {}, traits, until, lastBytes, finish };
    return madeOf(await forks.create(caller, source, fork));
  }

  private async assertLength(source: Log, sequence: number, bytes: number): Promise<void> {
    const range = { from: sequence, limit: 1, maxBytes: 1 };
    const length = await this.context.reading.page(
      source,
      range,
      ({ events }) => events[0]?.body.length ?? 0,
    );
    if (bytes > length)
      throw invalid(`Stream-Fork-Sub-Offset is past the next append, which has ${length} bytes.`);
  }

  /** The body is checked at once, and stored by `fill` in a log that stands at `sequence`. */
  private async filling(request: FastifyRequest, type: string | null, close: boolean, sequence: number) {
    const append = await this.appending.appendOf(request, type, { close });
    const lastSequence = sequence + (append.groups[0]?.bodies.length ?? 0);
    const fill = async (log: Log) => {
      const { ttlSecs, expiresAt } = log;
      if (close || append.groups.length > 0) await storeAppend(this.context, request.caller, log, append);
      // Last, since a lifetime may be over at once.
      const lifetime = expiresAt ? { atMs: +expiresAt } : ttlSecs !== null && { ttlMs: 1000 * ttlSecs };
      if (lifetime) await this.context.logs.submit(log, { kind: 'expire', lifetime });
    };
    return { fill, madeOf: (log: Log): Made => ({ log, lastSequence }) };
  }
}

/** What a fork leaves out, it has from its source, so that cannot differ. */
function differenceOf(
  { log, head }: Found,
  { contentType, lifetime, closed, fork }: Asked,
): string | undefined {
  const point = log.forkPoint;
  if (essenceOf(contentType ?? (fork ? log.contentType : null)) !== essenceOf(log.contentType))
    return 'Content-Type';
  if (!sameLifetime(log, lifetime ?? (fork ? log : forever))) return 'lifetime';
  if (closed !== head.closed) return 'Stream-Closed';
  if (!fork) return undefined;
  const same =
    point?.source === fork.source &&
    point.beyond === fork.beyond &&
    point.sequence === (fork.sequence ?? point.sequence);
  return same ? undefined : 'origin';
}

function locationOf({ protocol, host, url }: FastifyRequest): string {
  const path = url.split('?', 1)[0]!;
  return host ? `${protocol}://${host}${path}` : path;
}
