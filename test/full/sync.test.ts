import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchFolder } from '../embedded/fixtures.ts';
import { mainFile } from '../support/command.ts';
import { startDev } from '../support/dev.ts';
import { ok } from '../support/http.ts';
import { newLog, range } from '../support/logs.ts';

/** strace splits a call that another thread interrupts. Each call gets the lines where it starts and ends. */
function callsIn(trace: string) {
  const open = new Map<string, { text: string; start: number; end: number }>();
  return trace.split('\n').flatMap((line, index) => {
    const [, thread = '', text = ''] = /^(\d+) +(.*)$/.exec(line) ?? [];
    const begun = text.startsWith('<...') && open.get(thread);
    if (begun) Object.assign(begun, { text: begun.text + text, end: index });
    else open.set(thread, { text, start: index, end: index });
    return begun ? [] : [open.get(thread)!];
  });
}

test.runIf(process.platform === 'linux')(
  'an event is written and synced before it is acknowledged',
  async () => {
    execFileSync('strace', ['-V']);
    const traceFile = join(scratchFolder(), 'trace');
    const tracing = [
      '-f',
      '-y',
      '-s',
      '1000',
      '-e',
      'trace=write,writev,pwrite64,fsync,fdatasync',
      '-o',
      traceFile,
    ];
    const dev = await startDev(scratchFolder(), ['--workers', '0'], {
      command: ['strace', ...tracing, process.execPath, mainFile],
    });
    try {
      const log = await newLog(dev.client);
      for (const sequence of range(20)) await ok(log.append(`event-${sequence}-end`));
    } finally {
      process.kill(dev.ready.pid, 'SIGTERM');
      await dev.exited;
    }

    const calls = callsIn(readFileSync(traceFile, 'utf8'));
    for (const sequence of range(20)) {
      const written = calls.find(
        ({ text }) => /^pwrite64\(\d+<[^>]*\.blk>/.test(text) && text.includes(`event-${sequence}-end`),
      )!;
      const file = /<[^>]*>/.exec(written.text)![0];
      const synced = calls.find(
        ({ text, start }) => start > written.end && /^f(data)?sync.*= 0$/.test(text) && text.includes(file),
      )!;
      const acknowledged = calls.find(({ text }) =>
        text.includes(`{\\"success\\":true,\\"sequence\\":${sequence}}`),
      )!;

      expect(synced.end, `event ${sequence}`).toBeLessThan(acknowledged.start);
    }
  },
);
