// How lists of bytes cross the component model's canonical ABI.

let input = new ArrayBuffer(1024);
let output = new ArrayBuffer(0);
const result = memory.data(8, 4);

/** The host asks here for room for a call's input. A call has only one, so one buffer serves all. */
export function cabi_realloc(_old: usize, _oldLength: usize, _alignment: usize, length: i32): usize {
  if (length > input.byteLength) input = new ArrayBuffer(length);
  return changetype<usize>(input);
}

/** What a function returns for a list. The bytes stay alive until the next one is returned. */
export function returned(bytes: ArrayBuffer): usize {
  output = bytes;
  store<usize>(result, changetype<usize>(output));
  store<i32>(result, output.byteLength, 4);
  return result;
}
