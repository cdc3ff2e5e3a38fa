import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import type { FileEvent, FileOptions } from '../../services/files/file-event.ts';
import { readFile } from '../../services/files/read-file.ts';

type Options = Partial<FileOptions>;

async function read(content: string | Buffer, options: Options = {}, chunkBytes = 65_536) {
  const bytes = Buffer.from(content);
  const chunks = Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, at) =>
    bytes.subarray(at * chunkBytes, (at + 1) * chunkBytes),
  );
  const events: FileEvent[] = [];
  try {
    for await (const group of readFile(Readable.from(chunks), { name: 'stdin', ...options }))
      events.push(...group);
  } catch (error) {
    return {
      events,
      bodies: events.map(({ body }) => body),
      message: error.message,
      line: error.place?.line,
    };
  }
  return { events, bodies: events.map(({ body }) => body) };
}

/** Also byte by byte, so that every mark, character and line ending is cut in two. */
async function expectBodies(content: string | Buffer, bodies: unknown[], options: Options = {}) {
  const texts = bodies.map((body) => (typeof body === 'string' ? body : JSON.stringify(body)));
  for (const chunkBytes of [65_536, 1]) {
    const { events: _, ...result } = await read(content, options, chunkBytes);
    expect(result).toEqual({ bodies: texts });
  }
}

const utf16 = (text: string) => Buffer.from(text, 'utf16le');
const windows1252 = (text: string) =>
  Buffer.from(text.replaceAll('€', '\x80').replaceAll('„', '\x84').replaceAll('“', '\x93'), 'latin1');

const savedAs: Record<string, (text: string) => string | Buffer> = {
  'as it is': (text) => text,
  'without a last newline': (text) => text.trimEnd(),
  'with a byte-order mark': (text) => `\uFEFF${text}`,
  'with CRLF': (text) => text.replaceAll('\n', '\r\n'),
  'with CR': (text) => text.replaceAll('\n', '\r'),
  'in UTF-16': (text) => utf16(`\uFEFF${text}`),
  'in UTF-16BE': (text) => utf16(`\uFEFF${text}`).swap16(),
  'in UTF-16 without a mark': utf16,
  'in UTF-16BE without a mark': (text) => utf16(text).swap16(),
  'in Windows-1252': windows1252,
  gzipped: (text) => gzipSync(text),
};

const rows = [
  { name: 'Zoë', note: '5 €, "net"', count: '007' },
  { name: 'Al', note: 'two\nlines', count: '' },
];
const csv = 'name,note,count\nZoë,"5 €, ""net""",007\nAl,"two\nlines",\n';
const semicolons = 'name;note;count\nZoë;"5 €, ""net""";007\nAl;"two\nlines";\n';

describe.each(Object.entries(savedAs))('a file %s', (_, save) => {
  test('gives the same events in every format', async () => {
    await expectBodies(save(csv), rows);
    await expectBodies(save(`${rows.map((row) => JSON.stringify(row)).join('\n\n')}\n`), rows);
    await expectBodies(save(`${JSON.stringify(rows, null, 2)}\n`), rows);
  });
});

test.each(
  Object.entries({
    semicolons,
    tabs: semicolons.replaceAll(';', '\t'),
    'a declared delimiter': `sep=;\n${semicolons}`,
    'blank rows': `\n;;\n${semicolons.replace('\n', '\n\n;;\n')} \n;;;\n`,
    'empty columns at the end': 'name,note,count,,\nZoë,"5 €, ""net""",007,,\nAl,"two\nlines",,,\n',
    'spaces after its commas': 'name, note, count\nZoë, "5 €, ""net""", 007\nAl, "two\nlines", \n',
    'a title': `Guests\n${csv}`,
    'a padded title': `Guests;;\nAs of May;;\n;;\n${semicolons}`,
    'a title with a comma': `Guests, by name\n${csv}`,
    'a title with a comma, and semicolons': `Guests, by name\n\n${semicolons}`,
  }),
)('a table with %s reads like the clean one', (_, text) => expectBodies(text, rows));

test('numbers keep their digits, and strings their spaces', async () => {
  const body = '{"id":12345678901234567890123,"price":1.10,"e":1E400,"s":"a \\" \\\\"}';
  await expectBodies(`${body}\n`, [body]);
  await expectBodies(`[\n ${body.replaceAll(':', ' : ')},\n -0.0\n]`, [body, '-0.0']);
});

test('what could mislead a guess is read for what it is', async () => {
  await expectBodies('[1,2]\n[3]\n', ['[1,2]', '[3]']);
  await expectBodies('[1,2]\n', ['[1,2]'], { name: 'one.jsonl' });
  await expectBodies('[a],[b]\n1,2\n', [{ '[a]': '1', '[b]': '2' }], { name: 'x.CSV' });
  await expectBodies('a;b\n1,5;2,5\n3,5;4,5\n', [
    { a: '1,5', b: '2,5' },
    { a: '3,5', b: '4,5' },
  ]);
  await expectBodies('name\nAl\n"Doe, J"\nAl\n', [{ name: 'Al' }, { name: 'Doe, J' }, { name: 'Al' }]);
  await expectBodies(',size\n0,5" disk\n', [{ column_1: '0', size: '5" disk' }]);
  await expectBodies('__proto__,2,1\na,b,c\n', ['{"__proto__":"a","2":"b","1":"c"}']);
  await expectBodies(utf16('名前,絵\n太郎,😀\n'), [{ 名前: '太郎', 絵: '😀' }]);
  await expectBodies(windows1252('a,b\n„Fuß“,é\n'), [{ a: '„Fuß“', b: 'é' }]);
  for (const empty of ['', ' \n', '[]', 'a,b\n']) await expectBodies(empty, []);
});

test('Windows-1252 is found also when its first byte comes late', async () => {
  const { bodies } = await read(windows1252(`a,b\n${`${'x'.repeat(200)},1\n`.repeat(1_000)}€,é\n`));
  expect([bodies.length, bodies.at(-1)]).toEqual([1_001, '{"a":"€","b":"é"}']);
});

test.each<[string, string | Buffer, RegExp, Options, unknown[]]>([
  ['two delimiters', 'a,b;c\nx,y;z\n', /--delimiter/, { delimiter: ';' }, [{ 'a,b': 'x,y', c: 'z' }]],
  ['no header', '1,2\n', /--columns/, { columns: 'a,b' }, [{ a: '1', b: '2' }]],
  ['a name twice', 'a,a\n1,2\n', /--columns/, { columns: 'a,b', headerLine: 1 }, [{ a: '1', b: '2' }]],
  ['a short row', 'a,b,c\n1,2\n', /--short-rows/, { shortRows: true }, [{ a: '1', b: '2', c: '' }]],
  ['an open quote', 'a\tb\n"x\ty\n', /--no-quotes/, { quotes: false }, [{ a: '"x', b: 'y' }]],
  ['a title over one column', 'My list\n\nname\nAl\n', /--header-line/, { headerLine: 3 }, [{ name: 'Al' }]],
  ['bare numbers', '1\n2\n', /--format/, { format: 'ndjson' }, ['1', '2']],
  [
    'another code page',
    Buffer.from('a,b\n\xcf\xf0\xe8\xe2\xe5\xf2,1\n', 'latin1'),
    /--encoding/,
    { encoding: 'windows-1251' },
    [{ a: 'Привет', b: '1' }],
  ],
])('a file with %s is refused, with the flag that settles it', async (_, content, flag, options, bodies) => {
  expect(await read(content)).toMatchObject({ bodies: [], message: expect.stringMatching(flag) });
  await expectBodies(content, bodies, options);
});

test.each<[string, string | Buffer, number, RegExp]>([
  ['bad JSON', '{"a":1}\r\n\r\n{"a":\r\n{"a":3}', 3, /not JSON/],
  ['a bad item', '[\n  {"a":1},\n  {\n    "a":x\n  }\n]', 3, /not JSON/],
  ['an array that is cut off', '[\n{"a":1},\n{"a":', 3, /middle of item 2/],
  ['too many values', 'Title\na,b\n"x\ny",1\n\n1,2,3\n', 6, /3 values, but the header has 2/],
  ['a quote that would swallow a row', 'a,b\n1,2\n3,"x\n4,"y"\n5,6\n', 3, /not closed/],
  ['an event that is too large', `{"a":1}\n{"a":"${'é'.repeat(2 ** 19)}"}\n`, 2, /limit is 1048576/],
  ['a damaged export', '{"a":1}\n{"viewfold_export":1,"body_base64":"a*"}', 2, /not base64/],
])('%s is told with its line, after the events before it', async (_, content, line, message) => {
  expect(await read(content)).toMatchObject({
    events: { length: 1 },
    line,
    message: expect.stringMatching(message),
  });
});

test('bytes that are no text in one encoding are refused', async () => {
  const mixed = Buffer.concat([Buffer.from('a,b\né,1\n'), windows1252('é,2\n')]);
  for (const chunkBytes of [65_536, 1])
    expect(await read(mixed, {}, chunkBytes)).toMatchObject({
      line: 3,
      message: expect.stringMatching(/not UTF-8/),
    });
  expect((await read(gzipSync(csv).subarray(0, -10))).message).toMatch(/damaged or cut off/);
  expect((await read('PK\x03\x04....')).message).toMatch(/ZIP/);
  expect((await read(utf16(csv).subarray(0, -1))).message).toMatch(/half a character/);
});

test('only a line with the mark is an exported event', async () => {
  const fields = '"sequence":1,"timestamp":5,"type":"a.b","headers":{"h":"v"},"body_base64":"/wA="';
  const { events } = await read(`{${fields}}\n{"viewfold_export":1,${fields}}\n`);
  expect(events).toEqual([
    { body: `{${fields}}`, line: 1 },
    { body: Buffer.of(255, 0), type: 'a.b', headers: { h: 'v' }, line: 2 },
  ]);
});

test('a type comes from a field, or else from the option', async () => {
  const typed = (options: Options) => read('kind,n\norder.paid,1\n,2\n', { typeField: 'kind', ...options });
  expect((await typed({ type: 'other' })).events).toMatchObject([{ type: 'order.paid' }, { type: 'other' }]);
  expect((await typed({})).line).toBe(3);
  expect((await typed({ type: 'no type' })).message).toMatch(/dotted words/);
});
