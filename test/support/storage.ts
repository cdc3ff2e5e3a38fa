/** Looks behind the API: at what is stored, and at what the processes report. */
import { execFileSync } from 'node:child_process';
import { withJetStream } from '../embedded/fixtures.ts';
import type { Running } from './command.ts';
import { Client, ok } from './http.ts';
import type { Installation } from './installation.ts';
import type { TestLog } from './logs.ts';

export function storageOf({ env }: Installation) {
  const using = <T>(use: Parameters<typeof withJetStream<T>>[1]) =>
    withJetStream(`${env.VIEWFOLD_NATS_URL}`, use);
  const subjects = (stream: string, filter: string) =>
    using(async ({ streams }) =>
      Object.keys((await streams.info(stream, { subjects_filter: filter })).state.subjects ?? {}),
    );
  return {
    publish: (subject: string, data: string) => using((nats) => nats.jetstream().publish(subject, data)),
    /** One part of an object, as text. */
    read: (part: string) =>
      using(async ({ streams }) =>
        (await streams.getMessage('VF_BLOBS', { last_by_subj: `vf.blob.${part}` }))!.string(),
      ),
    logIds: () =>
      using(async ({ streams }) => (await streams.names('vf.log.>').next()).map((name) => name.slice(7))),
    objects: async (under = '') => [
      ...new Set(
        (await subjects('VF_BLOBS', `vf.blob.${under}>`)).map((part) =>
          part.replace(/^vf\.blob\.|\.\w+$/g, ''),
        ),
      ),
    ],
    /** The owner records of the views that are not deleted, each with its `id` and `subject`. */
    async records(logId?: string) {
      const all = await subjects('KV_VF_VIEWS', '>');
      const read = (nats, subject) => nats.streams.getMessage('KV_VF_VIEWS', { last_by_subj: subject });
      const messages = await using((nats) => Promise.all(all.map((subject) => read(nats, subject))));
      return messages
        .map((message) => ({
          ...message.json(),
          subject: message.subject,
          id: message.subject.split('.').at(-1),
        }))
        .filter((record) => !record.deletedAtMs && (logId ?? record.spec.log.id) === record.spec.log.id);
    },
  };
}

/** How many frames have been written to a log. */
export async function framesOf({ servers }: Installation, { client, path }: TestLog): Promise<number> {
  const { log_id: id } = await ok(client.get(path));
  return withJetStream(
    servers.natsUrl,
    async ({ streams }) => (await streams.info(`VF_LOG_${id}`)).state.last_seq,
  );
}

/** The sum of a metric's samples whose name and labels start with `start`. The process needs a monitor port. */
export async function metricOf(running: Running, start: string): Promise<number> {
  const { text } = await new Client((await running.ready()).monitor_url).get('/metrics');
  const samples = text.split('\n').filter((line) => line.startsWith(`viewfold_${start}`));
  return samples.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}

/** The sandbox processes that a worker has started. */
export function sandboxPids(worker: Running): number[] {
  const lines = execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' }).split('\n');
  const own = lines
    .map((line) => line.trim().split(/ +/))
    .filter(([, parent]) => Number(parent) === worker.pid);
  return own.filter((words) => words.join(' ').includes('runner/main')).map(([pid]) => Number(pid));
}
