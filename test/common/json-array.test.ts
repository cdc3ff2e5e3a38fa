import { expect, test } from 'vitest';
import { ArrayCutter, NotAnArray } from '../../services/common/json-array.ts';
import { fc } from '../support/properties.ts';

function cut(text: string, chunkBytes = Infinity): string[] {
  const [cutter, bytes, items] = [new ArrayCutter(), Buffer.from(text), [] as string[]];
  for (let at = 0; at < bytes.length; at += chunkBytes) {
    for (const item of cutter.push(bytes.subarray(at, at + chunkBytes))) items.push(`${item.bytes}`);
  }
  cutter.end();
  return items;
}

test('an array is cut into the texts of its items, wherever its chunks end', () => {
  const items = fc.array(
    fc.oneof(fc.json({ stringUnit: 'binary' }), fc.constantFrom('"\\\\"', '"],\\""', '1.10')),
  );
  fc.assert(
    fc.property(
      items,
      fc.constantFrom('', ' \r\n\t'),
      fc.integer({ min: 1, max: 50 }),
      (texts, gap, size) => {
        expect(cut(`${gap}[${gap}${texts.join(`${gap},${gap}`)}${gap}]${gap}`, size)).toEqual(texts);
      },
    ),
  );
});

test.each(['', '{}', '[1', '["]', '[1,]', '[,1]', '[1}', '[1] 2', '[][]'])('%j is not an array', (text) => {
  expect(() => cut(text)).toThrow(NotAnArray);
});
