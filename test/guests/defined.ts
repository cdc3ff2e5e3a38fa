/** Keeps what it is told about each event, and does as an event or a query says. */
import { defineView, type Event } from 'viewfold/view';

class Account {}

const hidden = { count: 0 };

function exotic() {
  const bytes = new Uint8Array([0, 255, 7]);
  const odd = JSON.parse('{"__proto__":{"polluted":true}}');
  const value = {
    bytes,
    tail: bytes.subarray(1),
    odd,
    when: new Date(5),
    big: 2n ** 70n,
    zero: -0,
    nan: NaN,
  };
  return Object.assign(value, { none: undefined, half: '\ud800é', set: new Set([value]) });
}

export default defineView({
  initial: { seen: [] as object[], kept: new Map<string, unknown>() },

  apply(state, event: Event) {
    const { sequence, timestamp, type, headers, text } = event;
    if (text === 'throw') throw new RangeError('told to throw');
    if (text === 'throw text') throw 'plain words';
    if (text === 'parse') console.log(event.json);
    if (text === 'return') return 7 as never;
    if (text === 'exotic') state.kept.set(text, exotic());
    if (text === 'instance') state.kept.set(text, [new Account()]);
    if (text === 'hide') hidden.count++;
    state.seen.push({ sequence, timestamp, type, headers });
  },

  query({ seen, kept }, { text }) {
    if (text === 'throw') throw new Error('told to throw');
    if (text === 'pop') return seen.pop();
    if (text === 'hidden') return hidden.count;
    if (text === 'bytes') return new Uint8Array([0xff, 0]);
    if (text === 'collections') return { map: new Map([['a', new Set([1n])]]), keys: new Set([2]).values() };
    if (text !== 'exotic') return seen;
    const value = kept.get(text) as ReturnType<typeof exotic> | undefined;
    if (!value) return;
    const { bytes, tail, odd, when, big, zero, nan, half, set } = value;
    const kinds = [tail.buffer === bytes.buffer, Object.is(zero, -0), Number.isNaN(nan), 'none' in value];
    return { tail, odd: Object.keys(odd), when, big, half, holds: [...kinds, set.has(value)] };
  },
});
