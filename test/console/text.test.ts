import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hrefOf, parseAddress } from '../../services/console/text/address.ts';
import { eventsIn } from '../../services/console/text/batches.ts';
import { changesBetween, formatsOf, piecesOf } from '../../services/console/text/bodies.ts';
import { curlOf } from '../../services/console/text/curl.ts';
import { itemsOf, layOutJson } from '../../services/console/text/json.ts';

const bytes = (text: string) => new TextEncoder().encode(text);
const laidOut = (json: string) => Array.from(layOutJson(json), ({ text }) => text).join('');

test('laying JSON out, or splitting an array, keeps its meaning', () => {
  fc.assert(
    fc.property(fc.array(fc.json()), (items) => {
      const json = ` [${items.join(' , ')}]\n`;
      expect(JSON.parse(laidOut(json))).toEqual(JSON.parse(json));
      expect(itemsOf(json)).toEqual(items);
    }),
  );
});

test('JSON keeps its digits and the order of its keys', () => {
  expect(laidOut('{"2":[12345678901234567890,1.0],"1":{}}')).toBe(
    '{\n  "2": [12345678901234567890, 1.0],\n  "1": {}\n}',
  );
});

test('changes are found by where a value stands', () => {
  const [before, after] = ['{"a":[1,2],"b":{"c":true},"d":0}', '{"new":1,"a":[1,3],"d":0}'].map(
    (json) => piecesOf(bytes(json), 'JSON').pieces,
  );
  const { changed, removed } = changesBetween(before!, after!);
  expect(Object.fromEntries(changed)).toEqual({ '.new': null, '.a[1]': '2' });
  expect(removed).toMatchObject([{ path: '.b.c', text: 'true' }]);
});

test.each([
  [bytes('{"a":1}'), 'JSON'],
  [bytes('{"a":'), 'Text'],
  [bytes(`x${'é'.repeat(5000)}`), 'Text'],
  [bytes(''), 'Text'],
  [Uint8Array.of(3, 0, 0, 0), 'Hex'],
  [Uint8Array.of(0xc3), 'Hex'],
])('body %# shows first in the format that suits it', (body, format) => {
  expect(formatsOf(body)[0]).toBe(format);
});

test.each(['JSON', 'Text', 'Hex'] as const)('a large body is cut when shown as %s', (format) => {
  const { pieces, cut } = piecesOf(bytes('['.repeat(200_000) + ']'.repeat(200_000)), format);
  expect(cut).toBe(true);
  expect(pieces.map(({ text }) => text).join('').length).toBeLessThanOrEqual(100_000);
});

const saved = '\ufeffté\r\n\r\n b\r\n';

test.for([
  ['UTF-8', Buffer.from(saved)],
  ['UTF-16LE', Buffer.from(saved, 'utf16le')],
  ['UTF-16BE', Buffer.from(saved, 'utf16le').swap16()],
] as const)('lines in %s lose only their mark and their ends', ([, file]) => {
  expect(eventsIn(file, 'lines')).toEqual(['té', ' b']);
  expect(eventsIn(file, 'one')).toEqual([file]);
});

test('an array is decoded too, and text in a doubtful encoding is refused', () => {
  expect(eventsIn(Buffer.from('\ufeff["é"]', 'utf16le'), 'array')).toEqual(['"é"']);
  expect(() => eventsIn(Buffer.from('["é"]', 'latin1'), 'array')).toThrow('not UTF-8');
  expect(() => eventsIn(Buffer.from('a\nb', 'utf16le'), 'lines')).toThrow('not UTF-8');
});

test('any name and any input survive an address', () => {
  const text = fc.string({ unit: 'grapheme', minLength: 1 });
  fc.assert(
    fc.property(text, text, (name, input) => {
      const { hash } = new URL(hrefOf(['logs', name], { input, at: 0 }), 'http://localhost');
      expect(parseAddress(hash)).toEqual({ path: ['logs', name], params: { input, at: '0' } });
    }),
  );
});

test('a command quotes names and bodies for the shell', () => {
  expect(
    curlOf('http://localhost', { path: ['logs', "it's $x", 'append'], body: "@a'b" }).split(' \\\n  '),
  ).toEqual([
    String.raw`curl 'http://localhost/logs/it'\''s%20%24x/append'`,
    '-H "Authorization: Bearer $VIEWFOLD_API_KEY"',
    String.raw`--data-raw '@a'\''b'`,
  ]);
});
