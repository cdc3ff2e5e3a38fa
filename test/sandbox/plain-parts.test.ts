import { PassThrough } from 'node:stream';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as guestText from '../../services/authoring/build/guest/text.ts';
import { MessageReader, MessageWriter } from '../../services/sandbox/pipe.ts';
import { Output } from '../../services/sandbox/runner/output.ts';
import { Surroundings } from '../../services/sandbox/runner/surroundings.ts';
import { createImports } from '../../services/sandbox/runner/wasi.ts';

const seeded = { seed: 5, numRuns: 500 };

test('messages arrive whole however the pipe cuts them', () => {
  const payload = fc.oneof(fc.uint8Array(), fc.constant(new Uint8Array(9_000).fill(7)));
  const messages = fc.array(fc.tuple(fc.string({ unit: 'binary' }), payload), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(messages, fc.integer({ min: 1, max: 60 }), (sent, chunkBytes) => {
      const stream = new PassThrough({ highWaterMark: 1e6 });
      const writer = new MessageWriter<string>(stream);
      for (const [header, bytes] of sent) writer.send(header, [bytes]);
      writer.flush();
      const received: unknown[] = [];
      const reader = new MessageReader(9_000, (header, bytes) =>
        received.push([header, bytes.toString('hex')]),
      );
      for (let chunk; (chunk = stream.read(Math.min(chunkBytes, stream.readableLength)));) reader.push(chunk);

      expect(received).toEqual(sent.map(([header, bytes]) => [header, Buffer.from(bytes).toString('hex')]));
    }),
    { ...seeded, numRuns: 100 },
  );
});

test('output is bounded per second, and resumes in the next', () => {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const output = new Output();
  const printLines = (count: number) => {
    for (let call = 0; call < count; call++) {
      // With what a line itself costs, 1 KiB.
      output.write('stdout', Buffer.from(`${'x'.repeat(959)}\n`), 1);
      output.endCall();
    }
    return output.take().map(({ text }) => text[0]);
  };

  expect(printLines(100).join('')).toBe(`${'x'.repeat(64)}[`);
  vi.advanceTimersByTime(1_000);
  expect(printLines(1)).toEqual(['x']);
});

test('WASI has no files, environment or sockets, and what it does not serve traps by name', () => {
  const wasi = createImports(new Surroundings()) as Record<string, Record<string, () => unknown>>;

  expect(wasi['wasi:filesystem/preopens']!.getDirectories!()).toEqual([]);
  expect(wasi['wasi:cli/environment']!.getEnvironment!()).toEqual([]);
  expect(wasi['wasi:sockets/tcp-create-socket']!.createTcpSocket).toThrow(
    expect.objectContaining({ payload: 'access-denied' }),
  );
  expect(wasi['wasi:http/outgoing-handler']!.handle).toThrow('wasi:http/outgoing-handler#handle');
});

test("the guest's TextDecoder agrees with Node's, on valid and invalid bytes, whole or streamed", () => {
  const edges = [
    0x00, 0x25, 0x41, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0, 0xc2, 0xe0, 0xe1, 0xed, 0xf0, 0xf4, 0xff,
  ];
  const piece = fc.oneof(
    fc.array(fc.constantFrom(...edges)).map((bytes) => Buffer.from(bytes)),
    fc.string({ unit: 'binary' }).map((text) => Buffer.from(text)),
    fc.constant(Buffer.from('\ufeff')),
  );
  fc.assert(
    fc.property(fc.array(piece), fc.nat(20), (pieces, cut) => {
      const bytes = Buffer.concat(pieces);
      const decoder = new guestText.TextDecoder();
      const streamed =
        decoder.decode(bytes.subarray(0, cut), { stream: true }) + decoder.decode(bytes.subarray(cut));

      expect([decoder.decode(bytes), streamed]).toEqual(Array(2).fill(new TextDecoder().decode(bytes)));
    }),
    seeded,
  );
  expect(() => new guestText.TextDecoder('utf-8', { fatal: true }).decode(Uint8Array.of(0xff))).toThrow(
    TypeError,
  );
});
