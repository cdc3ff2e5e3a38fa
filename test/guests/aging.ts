// A counter that traps on the thousandth call to its instance, `init` included, whatever that call is.
let count = 0;
let calls = 0;

function age() {
  if (++calls === 1000) throw new Error('died of old age');
}

function report() {
  age();
  return new TextEncoder().encode(JSON.stringify({ count }));
}

export const machine = {
  init: age,
  append() {
    age();
    count++;
  },
  query: report,
  snapshot: report,
  restore(snapshot: Uint8Array) {
    age();
    ({ count } = JSON.parse(new TextDecoder().decode(snapshot)));
  },
};
