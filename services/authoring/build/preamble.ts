/** The first eight bytes of a WebAssembly file tell a core module from a component. */
import { asBuffer } from '../../common/binary.ts';

const preambleOf = (bytes: Uint8Array) => asBuffer(bytes).toString('hex', 0, 8);

export const isCoreModule = (bytes: Uint8Array) => preambleOf(bytes) === '0061736d01000000';

export const isComponent = (bytes: Uint8Array) => /^0061736d....0100$/.test(preambleOf(bytes));
