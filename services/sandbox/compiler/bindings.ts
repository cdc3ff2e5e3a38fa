/**
 * Reads and adapts the JavaScript that jco generates. All that we know of its shape is in this file, and
 * holds for the pinned version; where a wrapper looks different, it is used as it is.
 */
import { type CallName, callNames } from '../failures.ts';
import { machineInterface } from '../program.ts';

/** The function that jco generates for each export. */
export type Wrappers = Map<CallName, { name: string; text: string }>;

export function findWrappers(source: string): Wrappers {
  const wrappers: Wrappers = new Map();
  for (const [text, name = ''] of source.matchAll(
    /^\t\t(?:async )?function ([\w$]+)\(.*\{\n(?:\t\t\t.*\n)*/gm,
  )) {
    const call = callNames.find((call) =>
      text.includes(`[iface=\\"${machineInterface}\\", function=\\"${call}\\"]`),
    );
    if (call) wrappers.set(call, { name, text });
  }
  return wrappers;
}

/** The file of the module behind each core instance that the bindings create. */
export function instantiatedModules(source: string): string[] {
  const files = new Map<string | undefined, string | undefined>();
  for (const [, variable, file] of source.matchAll(/\b(module\d+) = getCoreModule\("([^"]+)"\)/g))
    files.set(variable, file);
  return [...source.matchAll(/\binstantiateCore\((module\d+)/g)].map(([, variable]) => {
    const file = files.get(variable);
    if (file === undefined) throw new Error(`jco's bindings do not say where ${variable} comes from`);
    return file;
  });
}

/** Turns jco's module into a function body, and has it offer the core functions where that is right. */
export function adaptBindings(
  source: string,
  wrappers: Wrappers,
): { bindings: string; direct: boolean; showsHandles: boolean } {
  let body = source.replace(/^export (?=function instantiate\(|const _util\b)/gm, '');
  // jco stops one byte short of our largest snapshot. Its check against the memory's size stays.
  for (const { text } of wrappers.values())
    body = body.replace(text, () => text.replace(/ \|\| len\d+ > 268435455\b/, ''));

  // Task-local storage must be fresh for each call, which only the wrapper sees to. jco's own adapters
  // save and restore it too, but name no component.
  const core = /\bcontext[GS]et\.bind\([^)]*componentIdx/.test(source) ? undefined : describeCore(wrappers);
  const exportsStart = '\n\t\treturn {\n\t\t\t_util: {';
  const known = body.includes(exportsStart);
  const direct = core !== undefined && known;
  const added = `_core: ${core}, _handles: ${describeHandles(source)},`;
  body = body.replace(exportsStart, () => `\n\t\treturn {\n\t\t\t${added}\n\t\t\t_util: {`);
  if (direct) body = withDirectEventImports(body);
  // Between components, jco passes resources by a further record, which no savepoint holds.
  const showsHandles = known && !source.includes('_createdReps.has(');
  return { bindings: `'use strict';\n${body}\nreturn instantiate;`, direct, showsHandles };
}

/** Source for the `Handles` that `runner/savepoint.ts` copies. */
function describeHandles(source: string): string {
  const all = (name: string) =>
    `[${[...source.matchAll(new RegExp(`^\\t\\tlet (${name}\\d+) = `, 'gm'))].map(([, found]) => found).join()}]`;
  const has = (variable: string) => source.includes(`\tlet ${variable} = `);
  const calm = ['STORE_TRAP', 'ASYNC_TASKS_BY_COMPONENT_IDX', 'INSTANCE_FLAGS'].every(has)
    ? `STORE_TRAP.error === null && [...ASYNC_TASKS_BY_COMPONENT_IDX.values()].every((_tasks) => !_tasks.length) &&
      [...INSTANCE_FLAGS.values()].every((_flag) => _flag.value === 1)`
    : 'false';
  return `{
    tables: ${all('handleTable')},
    captures: ${all('captureTable')},
    spaces: ${has('HANDLE_INDEX_SPACES') ? 'HANDLE_INDEX_SPACES' : 'new Map()'},
    get calm() { return ${calm}; },
    get counts() { return ${all('captureCnt')}; },
    set counts(_counts) { ${all('captureCnt')} = _counts; },
  }`;
}

/**
 * A view may ask about every event, and jco's wrapper of an import costs more than a small `append`. So
 * `runner/event-imports.ts` takes its place, where the guest wants a plain call and UTF-8.
 */
function withDirectEventImports(source: string): string {
  const names = new Map<string | undefined, string | undefined>();
  for (const [, variable, name] of source.matchAll(
    /^\t\t_(trampoline\d+)\.fnName = "viewfold:event\/current@0\.1\.\d+#(metadata|headers)";$/gm,
  ))
    names.set(variable, name);
  if (names.size === 0) return source;
  return source.replace(
    /^\t\tlet (trampoline\d+) = _lowerImportBackwardsCompat\.bind\(.*\{\n(?:\t\t\t.*\n)*\t\t\}\);$/gm,
    (lowering, variable: string) => {
      const name = names.get(variable);
      const memory = /\bgetMemoryFn: (\(\) => memory\d+),/.exec(lowering)?.[1];
      const realloc = /\bgetReallocFn: (\(\) => realloc\d+),/.exec(lowering)?.[1];
      const plain = ['isAsync: !1,', 'paramLiftFns: [],', 'hasResultPointer: !0,', 'stringEncoding: "utf8",'];
      if (!name || !memory || !realloc || !plain.every((part) => lowering.includes(part))) return lowering;
      const reach = `{ memory: ${memory}, realloc: ${realloc} }`;
      return `\t\tlet ${variable} = imports["viewfold:event/current"]._direct(${reach}).${name};`;
    },
  );
}

/** The variables through which a wrapper reaches the guest, if all it does is a plain canonical call. */
function readWrapper(call: CallName, text: string) {
  const only = (pattern: RegExp) => {
    const found = new Set([...text.matchAll(pattern)].map(([, name]) => name));
    return found.size === 1 ? [...found][0] : undefined;
  };
  const takesBytes = call !== 'init' && call !== 'snapshot';
  const parts = {
    run: only(takesBytes ? /fn: \(\) => ([\w$]+)\(ptr0, len0\)$/gm : /fn: \(\) => ([\w$]+)\(\)$/gm),
    memory: only(/\b(memory\d+)\b/g),
    realloc: only(/\b(realloc\d+)\(/g),
    postReturn: only(/\b(postReturn\d+)\(/g),
    component: only(/\bcomponentIdx: (\d+),/g),
  };
  const complete =
    parts.run &&
    parts.component &&
    (parts.memory || call === 'init') &&
    (parts.realloc || !takesBytes) &&
    (parts.postReturn || !text.includes('postReturn: !0'));
  return complete && text.includes('isAsync: !1,') ? parts : undefined;
}

/** Source for the `CoreExports` that `runner/machine.ts` calls. */
function describeCore(wrappers: Wrappers): string | undefined {
  const fields: string[] = [];
  const components = new Set<string | undefined>();
  for (const call of callNames) {
    const wrapper = wrappers.get(call);
    const parts = wrapper && readWrapper(call, wrapper.text);
    if (!parts) return undefined;
    const { run, memory, realloc, postReturn, component } = parts;
    components.add(component);
    if (call !== 'init') {
      fields.push(
        `${call}: { run: ${run}, memory: ${memory}, realloc: ${realloc}, postReturn: ${postReturn} }`,
      );
      continue;
    }
    // Imports expect a current task. The wrapper of `init` sets one up and takes it down, so it is
    // borrowed: for one call, our function stands in for the guest's.
    const borrowed = postReturn ? `[${run}, ${postReturn}]` : `[${run}]`;
    fields.push(`inTask(_body) {
      const _own = ${borrowed};
      ${borrowed} = [_body, () => {}];
      try { ${wrapper.name}(); } finally { ${borrowed} = _own; }
    }`);
  }
  // A task belongs to one component instance.
  return components.size === 1 ? `{ ${fields.join(', ')} }` : undefined;
}
