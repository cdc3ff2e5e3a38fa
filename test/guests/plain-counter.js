// A counter for jco to build as it is. It leans on no global that one of jco's engines lacks.
let count = 0;

const encode = (text) => Uint8Array.from(text, (character) => character.charCodeAt(0));

export const machine = {
  init() {
    count = 0;
  },
  append(event) {
    if (event.length === 4 && String.fromCharCode(...event) === 'trap') throw new Error('told to trap');
    count++;
  },
  query: () => encode(JSON.stringify({ count })),
  snapshot: () => encode(String(count)),
  restore(snapshot) {
    count = Number(String.fromCharCode(...snapshot));
  },
};
