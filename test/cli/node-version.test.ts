import { expect, test } from 'vitest';
import { launch, mainFile } from '../support/command.ts';

function versionOn(node: string) {
  const pretend = `data:text/javascript,Object.defineProperty(process.versions, 'node', { value: '${node}' })`;
  return launch(['--version'], { command: [process.execPath, '--import', pretend, mainFile] }).exited;
}

test.each(['18.20.8', '20.19.4', '21.7.3', '22.12.0', '23.11.0'])(
  'the command refuses Node %s',
  async (node) => {
    expect(await versionOn(node)).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(`needs Node ^20.19.5 || ^22.13 || >=24, and this is ${node}.`),
    });
  },
);

test.each(['20.19.5', '20.20.0', '22.13.0', '24.0.0', '27.1.0'])(
  'the command runs on Node %s',
  async (node) => {
    expect(await versionOn(node)).toMatchObject({ code: 0, stderr: '' });
  },
);
