import { transpileBytes } from '@bytecodealliance/jco-transpile';
import { componentWit } from '@bytecodealliance/jco-transpile/wasm-tools';
import { asBuffer } from '../../common/binary.ts';
import { messageOf } from '../../common/errors.ts';
import { fixedLimits } from '../limits.ts';
import type { Program } from '../program.ts';
import { pageBytes, wasm } from '../webassembly.ts';
import { adaptBindings, findWrappers, instantiatedModules } from './bindings.ts';
import { checkPieces, checkSignatures, checkWorld } from './contract.ts';
import { type Footprint, instrument } from './instrument.ts';
import { Refusal } from './refusal.ts';

/** Turns a component into a program, or throws a `Refusal`. */
export async function translate(component: Uint8Array): Promise<Program> {
  checkWorld(await blameComponent('is not valid', () => componentWit(component)));
  const { files } = await blameComponent('cannot be loaded', () =>
    transpileBytes(component, { name: 'view', instantiation: 'sync', nodejsCompat: false, base64Cutoff: 0 }),
  );
  const filesOf = (suffix: string) => Object.entries(files).filter(([name]) => name.endsWith(suffix));
  const textsOf = (suffix: string) =>
    new Map(filesOf(suffix).map(([name, bytes]) => [name, asBuffer(bytes).toString()]));

  const source = textsOf('.js').get('view.js') ?? '';
  const wrappers = findWrappers(source);
  checkSignatures(textsOf('.d.ts'), wrappers);
  const inPieces = checkPieces(textsOf('.d.ts'), source);
  const { showsHandles, ...adapted } = adaptBindings(source, wrappers);
  let rewindable = showsHandles;

  const modules = new Map<string, Uint8Array>();
  const footprints = new Map<string, Footprint>();
  for (const [name, original] of filesOf('.wasm')) {
    const { bytes, footprint, ...module } = await blameComponent('cannot be read', () =>
      instrument(original),
    );
    await blameComponent('needs more than this server supports', () => new wasm.Module(bytes));
    rewindable &&= module.rewindable;
    modules.set(name, bytes);
    footprints.set(name, footprint);
  }
  const pages = checkFootprints(instantiatedModules(source).flatMap((name) => footprints.get(name) ?? []));
  return { ...adapted, rewindable, inPieces, modules, initialMemoryBytes: pages * pageBytes };
}

/** Runs a step whose only input is the component, so that its failure is the component's. */
async function blameComponent<T>(verdict: string, step: () => Promise<T> | T): Promise<T> {
  try {
    return await step();
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal(`The component ${verdict}: ${messageOf(error).replace(/\s+/g, ' ').trim()}`);
  }
}

/** Takes one footprint per core instance, and returns the memory pages that they start with. */
function checkFootprints(instances: Footprint[]): number {
  const sum = (field: keyof Footprint) => instances.reduce((total, footprint) => total + footprint[field], 0);
  for (const [what, count, max] of [
    ['core instances', instances.length, fixedLimits.coreInstancesMax],
    ['memories', sum('memories'), fixedLimits.memoriesMax],
    ['table entries', sum('tableEntries'), fixedLimits.tableEntriesMax],
  ] as const) {
    if (count > max) throw new Refusal(`The component has ${count} ${what}; the limit is ${max}.`);
  }
  return sum('pages');
}
