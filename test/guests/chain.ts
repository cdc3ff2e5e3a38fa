// Shows any event that is lost, repeated or out of order: FNV-1a over each body and a newline after it.
let count = 0;
let hash = 0;

const encode = () => new TextEncoder().encode(JSON.stringify({ count, hash }));

export const machine = {
  init() {
    count = 0;
    hash = 0x811c9dc5;
  },
  append(event: Uint8Array) {
    count++;
    for (let index = 0; index < event.length; index++) hash = Math.imul(hash ^ event[index]!, 0x01000193);
    hash = Math.imul(hash ^ 0x0a, 0x01000193) >>> 0;
  },
  query: encode,
  snapshot: encode,
  restore(snapshot: Uint8Array) {
    ({ count, hash } = JSON.parse(new TextDecoder().decode(snapshot)));
  },
};
