/** Checks that a component exports what a view must, and imports only what a view may. */
import { type CallName, callNames } from '../failures.ts';
import { machineInterface, piecesInterface } from '../program.ts';
import type { Wrappers } from './bindings.ts';
import { Refusal } from './refusal.ts';

const servedImports = [
  /^wasi:[a-z0-9-]+\/[a-z0-9-]+@0\.2\.\d+(-[\w.-]+)?$/,
  /^jco:node\/console@0\.1\.\d+$/,
  /^viewfold:event\/(current|output)@0\.1\.\d+$/,
];

const signatures: Record<CallName, string> = {
  init: 'func()',
  append: 'func(list<u8>)',
  query: 'func(list<u8>) -> list<u8>',
  snapshot: 'func() -> list<u8>',
  restore: 'func(list<u8>)',
};

/** Takes the component's world as wasm-tools prints it. */
export function checkWorld(wit: string): void {
  const namesOf = (direction: string) =>
    [...wit.matchAll(new RegExp(`^ {2}${direction} (\\S+?)(?:;$|: )`, 'gm'))].map(([, name = '']) =>
      // WIT escapes its keywords with a percent sign.
      name.replaceAll('%', ''),
    );

  const exports = namesOf('export');
  if (!exports.includes(machineInterface)) {
    throw new Refusal(
      `The component does not export the interface ${machineInterface}; it exports ` +
        `${exports.join(', ') || 'nothing'}. Build it against the world state-machine.`,
    );
  }
  const foreign = namesOf('import').filter((name) => !servedImports.some((served) => served.test(name)));
  if (foreign.length > 0) {
    throw new Refusal(
      `The component imports ${foreign.join(', ')}, which a view cannot have. ` +
        'Only WASI 0.2, viewfold:event 0.1 and jco:node/console are served.',
    );
  }
}

/** Whether the component exports the optional interface for snapshots in pieces. */
export function checkPieces(declarations: Map<string, string>, source: string): boolean {
  const declared = [...declarations.values()].find((text) =>
    text.includes(`@module Interface ${piecesInterface} `),
  );
  if (declared === undefined) return false;
  const fitting = [
    /^export function snapshotPiece\([\w$]+: boolean\): Uint8Array;$/m,
    /^export function restorePiece\([\w$]+: Uint8Array\): boolean;$/m,
  ];
  // An async function would run after its call has returned, and so outside the time limit.
  const waits = /^\t\tasync function (snapshot|restore)Piece/m.test(source);
  if (!waits && fitting.every((signature) => signature.test(declared))) return true;
  throw new Refusal(`The functions of ${piecesInterface} must be those of wit/event/event.wit.`);
}

/** jco tells the types of functions only as TypeScript declarations, so those are read back into WIT. */
export function checkSignatures(declarations: Map<string, string>, wrappers: Wrappers): void {
  const machine =
    [...declarations.values()].find(
      (text) => text.includes(`@module Interface ${machineInterface} `) && text.includes('export function'),
    ) ?? '';
  const aliases = new Map<string, string>();
  for (const text of [...declarations.values(), machine])
    for (const [, name = '', type = ''] of text.matchAll(/^export type (\w+) = (\w+);$/gm))
      aliases.set(name, type);

  const witOf = (declared: string): string => {
    let type = declared;
    for (let hops = aliases.size; hops > 0; hops--) type = aliases.get(type) ?? type;
    return type === 'Uint8Array' ? 'list<u8>' : type;
  };

  for (const name of callNames) {
    const declared = new RegExp(`^export (?:async )?function ${name}\\((.*)\\): (.*);$`, 'm').exec(machine);
    if (!declared) {
      throw new Refusal(
        `The component's interface ${machineInterface} lacks \`${name}: ${signatures[name]}\`.`,
      );
    }
    const [, parameters = '', returned = ''] = declared;
    const types = parameters.split(/(?:^|, )[\w$]+: /).slice(1);
    const wrapper = wrappers.get(name)?.text ?? '';
    // A `result` is declared as its success type; only the wrapper shows that it is one.
    const result = wrapper.includes('"throw-result-err"') ? `result<${witOf(returned)}>` : witOf(returned);
    const found = `func(${types.map(witOf).join(', ')})${result === 'void' ? '' : ` -> ${result}`}`;
    if (found !== signatures[name])
      throw new Refusal(`The function \`${name}\` is \`${found}\`, but must be \`${signatures[name]}\`.`);
    if (wrapper.trimStart().startsWith('async '))
      throw new Refusal(`The function \`${name}\` is async, but must be a plain \`${signatures[name]}\`.`);
  }
}
