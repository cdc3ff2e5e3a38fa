/**
 * A counter with faults that events switch on: after `greedy` a query counts too, after `forgetful` the
 * snapshot drops a field, and after `caching` queries fill a cache that changes no answer.
 */
let state = { count: 0, bonus: 0, greedy: false, forgetful: false, cache: undefined as number | undefined };

const encode = (value: unknown) => new TextEncoder().encode(JSON.stringify(value));

export const machine = {
  init() {},
  append(event: Uint8Array) {
    const text = new TextDecoder().decode(event);
    state.count++;
    if (text === 'greedy' || text === 'forgetful') state[text] = true;
    if (text === 'caching') state.cache = 0;
    if (state.forgetful) state.bonus++;
  },
  query(input: Uint8Array) {
    const text = new TextDecoder().decode(input);
    if (text === 'late' && state.count < 20) throw new Error('too early');
    if (state.greedy || text === 'secret') state.count++;
    if (state.cache !== undefined) state.cache++;
    return encode({ total: state.count + state.bonus });
  },
  snapshot: () => encode({ ...state, bonus: 0 }),
  restore(snapshot: Uint8Array) {
    state = JSON.parse(new TextDecoder().decode(snapshot));
  },
};
