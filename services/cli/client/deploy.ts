import { basename, dirname, resolve } from 'node:path';
import prettyBytes from 'pretty-bytes';
import type { DeployOptions, View } from '../../../sdk/typescript/index.ts';
import { isViewName } from '../../catalog/names.ts';
import { componentOf } from '../../authoring/build/build-view.ts';
import type { Engine } from '../../authoring/build/world.ts';
import { showCatchUp } from './catch-up.ts';
import { connect, viewOf, type ClientOptions } from './connect.ts';
import { invalid, reportFailure } from './failures.ts';
import { note, print } from './printing.ts';

interface WaitOptions extends ClientOptions {
  wait: boolean;
}

interface Options extends WaitOptions, Pick<DeployOptions, 'onError' | 'state' | 'from'> {
  log: string;
  name?: string;
  types?: string;
  engine?: Engine;
  watch?: boolean;
}

/** Names that say nothing of the view. */
const usualNames = ['view', 'index', 'main', 'src', 'dist', 'build', 'Cargo.toml', 'go.mod'];

export async function deploy(source: string, options: Options) {
  const name = options.name ?? nameOf(source);
  if (options.name === undefined && !isViewName(name))
    throw invalid(`${JSON.stringify(name)} cannot be a view's name. Choose one with --name.`);
  const log = (await connect(options)).log(options.log);
  // A wrong log or key is told before the build, which takes seconds.
  await log.info();
  const view = log.view(name);
  const say = (text: string) => options.json || note(text);
  const build = () => {
    if (!source.endsWith('.wasm')) say(`Building ${source}`);
    return componentOf(source, { engine: options.engine });
  };
  const upload = (component: Uint8Array) => {
    say(`Deploying ${name} (${prettyBytes(component.length)})`);
    const { onError, state, from, types } = options;
    return view.deploy(component, { onError, state, from, types: types?.split(',') });
  };
  if (!options.watch) return finish(view, await upload(await build()), options);

  const { onEverySave } = await import('./saves.ts');
  await onEverySave(source, async (signal) => {
    try {
      const component = await build();
      if (!signal.aborted) await finish(view, await upload(component), options, signal);
    } catch (error) {
      if (error !== signal.reason) reportFailure(error, options);
    }
    if (!signal.aborted) say('Waiting for a save. Press Ctrl-C to stop.');
  });
}

export async function rollBack(log: string, name: string, options: WaitOptions) {
  const view = await viewOf(log, name, options);
  await finish(view, await view.rollback(), options);
}

async function finish(view: View, result: { version: number }, options: WaitOptions, signal?: AbortSignal) {
  const which = `Version ${result.version} of ${view.name}`;
  const named = { ...result, viewName: view.name };
  if (!options.wait) return print(options, named, `${which} answers once it has caught up.`);
  const { processedSequence } = await showCatchUp(view, result.version, options, signal);
  print(options, { ...named, processedSequence }, `${which} is live, at sequence ${processedSequence}.`);
}

/** `totals.ts`, `totals/` and `totals/src/index.ts` all give `totals`. */
function nameOf(source: string): string {
  let path = resolve(source).replace(/\.([cm]?[jt]s|py|wasm)$/, '');
  while (usualNames.includes(basename(path)) && basename(dirname(path))) path = dirname(path);
  return basename(path);
}
