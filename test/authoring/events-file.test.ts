import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { type EventsFormat, readEvents } from '../../services/cli/testing/events-file.ts';
import { framesOf } from '../../services/authoring/testing/events.ts';
import { decodeFrame, eventsOf } from '../../services/log/frame.ts';
import { scratchFolder } from '../embedded/fixtures.ts';

/** The events as a view would get them. */
async function eventsIn(contents: string | Buffer, options: Partial<EventsFormat> = {}, name = 'events') {
  const file = join(scratchFolder(), name);
  writeFileSync(file, contents);
  const frames = framesOf(await readEvents(file, { format: 'lines', ...options }));
  return frames.flatMap(({ bytes }) => [...eventsOf(decodeFrame(bytes))]);
}

const saved = '\ufeffté\r\n\r\n \t\n b \r\nc';

test.for([
  ['UTF-8', Buffer.from(saved)],
  ['UTF-16LE', Buffer.from(saved, 'utf16le')],
  ['UTF-16BE', Buffer.from(saved, 'utf16le').swap16()],
  ['UTF-16 without a mark', Buffer.from(saved.slice(1), 'utf16le')],
  ['Windows-1252', Buffer.from(saved.slice(1), 'latin1')],
  ['gzip', gzipSync(saved)],
] as const)('a file in %s loses its mark, line ends and blank lines, and nothing else', async ([, bytes]) => {
  expect((await eventsIn(bytes)).map(({ body }) => body.toString())).toEqual(['té', ' b ', 'c']);
});

test('another code page can be named', async () => {
  const [event] = await eventsIn(Buffer.of(0xe8, 0xe0, 0xe9), { encoding: 'windows-1251' });

  expect(event!.body.toString()).toBe('иай');
});

test.for([
  ['events', '[\n  { "n": 12345678901234567890 },\n  "a b"\n]\n', ['{"n":12345678901234567890}', '"a b"']],
  ['events.json', '[1, 2]', ['1', '2']],
  ['events', '[1, 2]\n', ['[1, 2]']],
  ['events.json', '[1]\n[2]\n', ['[1]', '[2]']],
] as const)('in %s, the arrays of %j are events or hold them', async ([name, contents, bodies]) => {
  expect((await eventsIn(contents, {}, name)).map(({ body }) => body.toString())).toEqual(bodies);
});

test('an export gives the events that it describes, and a line without its mark stays as it is', async () => {
  const exported = {
    viewfold_export: 1,
    sequence: 7,
    timestamp: 5,
    type: 'a',
    headers: { k: 'v' },
    body: 'tea',
  };
  const own = '{"body":"viewfold_export"}';

  expect(await eventsIn(`${JSON.stringify(exported)}\n${own}`)).toEqual([
    { sequence: 1, body: Buffer.from('tea'), type: 'a', headers: [['k', 'v']], timestamp: 5 },
    { sequence: 2, body: Buffer.from(own), timestamp: 1005 },
  ]);
});

test('events are numbered through all frames', async () => {
  const events = await eventsIn(Array.from({ length: 2_001 }, (_, index) => index + 1).join('\n'));

  expect(events.filter(({ sequence, body }) => String(sequence) === body.toString())).toHaveLength(2_001);
});

test('a type comes from a field, or else from the default', async () => {
  const events = await eventsIn('{"kind":"a.b"}\n{}', { typeField: 'kind', type: 'other' });

  expect(events.map(({ type }) => type)).toEqual(['a.b', 'other']);
});

test('described events bring bytes, types, headers and times', async () => {
  const lines = [
    { body_base64: '/wA=', type: 'a', headers: { k: 'v' }, timestamp: '1970-01-01T00:00:01Z' },
    { body: { n: 1 }, type: null },
  ];

  expect(await eventsIn(lines.map((line) => JSON.stringify(line)).join('\n'), { format: 'json' })).toEqual([
    { sequence: 1, body: Buffer.from([255, 0]), type: 'a', headers: [['k', 'v']], timestamp: 1000 },
    { sequence: 2, body: Buffer.from('{"n":1}'), timestamp: 2000 },
  ]);
});

const json = { format: 'json' } as const;

test.for([
  ['holds no events', '\n\n', {}],
  ['line 2: It is not UTF-8, though other parts', Buffer.from('\xc3\xa9\n\xe9', 'latin1'), {}],
  ['Give binary events as body_base64', Buffer.from(`${'a'.repeat(99)}\0`), {}],
  ['one JSON object over several lines', '{\n  "player": "ada"\n}\n', {}],
  ['line 2: the event is over the limit', `${'x'.repeat(2 ** 20)}\n${'x'.repeat(2 ** 20 + 1)}`, {}],
  ['line 1: the type "a b" is not dotted words', 'x', { type: 'a b' }],
  ['line 1: there is no field "kind"', '{}', { typeField: 'kind' }],
  ['line 3: this is not JSON', '\n\n{', json],
  ['needs either body or body_base64', '{"player":"ada"}', json],
  ['not base64', '{"body_base64":"?"}', json],
  ['the headers must be', '{"body":"","headers":{"a":1}}', json],
  ['the timestamp must be', '{"body":"","timestamp":"soon"}', json],
  ['line 2: the timestamp is earlier', '{"body":"","timestamp":2}\n{"body":"","timestamp":1}', json],
] as const)('a bad file is told: %s', async ([reason, contents, options]) => {
  await expect(eventsIn(contents, options)).rejects.toThrow(reason);
});
