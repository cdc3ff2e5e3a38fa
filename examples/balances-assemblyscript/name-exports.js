// The component model finds functions under names that AssemblyScript cannot spell, so they are renamed here.
import { readFileSync, writeFileSync } from 'node:fs';
import binaryen from 'assemblyscript/binaryen';

const file = process.argv[2];
const module = binaryen.readBinary(readFileSync(file));
module.setFeatures(
  binaryen.Features.MutableGlobals |
    binaryen.Features.BulkMemory |
    binaryen.Features.BulkMemoryOpt |
    binaryen.Features.SignExt,
);
for (const name of ['init', 'append', 'query', 'snapshot', 'restore']) {
  const { value } = binaryen.getExportInfo(module.getExport(name));
  module.removeExport(name);
  module.addFunctionExport(value, `primatomic:machine/machine@0.0.1#${name}`);
}
writeFileSync(file, module.emitBinary());
