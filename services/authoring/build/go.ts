import { join } from 'node:path';
import { runTool } from './tool.ts';
import { wrapCoreModule } from './wrap.ts';

const go = { program: 'go', installation: 'Install Go 1.24 or newer from https://go.dev/dl.' };

export async function buildGo(project: string, scratch: string): Promise<Uint8Array> {
  const core = join(scratch, 'core.wasm');
  // `c-shared` makes a reactor, whose exports can be called again and again.
  const flags = ['-buildmode=c-shared', '-buildvcs=false', '-trimpath', '-ldflags=-s'];
  await runTool(go, ['build', ...flags, '-o', core, '.'], project, { GOOS: 'wasip1', GOARCH: 'wasm' });
  return wrapCoreModule(core, scratch, project);
}
