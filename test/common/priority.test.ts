import { spawn } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { getPriority } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { lowerPriority } from '../../services/common/priority.ts';

const lowered = Math.min(getPriority() + 10, 19);

function loweredChild(): number {
  const child = spawn(process.execPath, ['-e', 'process.stdin.resume()'], { detached: true });
  onTestFinished(() => void child.kill());
  lowerPriority(child);
  return child.pid!;
}

test('a child is put ten steps behind its parent', () => {
  expect(getPriority(loweredChild())).toBe(lowered);
});

test.runIf(existsSync('/proc/self/autogroup'))("so is its session, and the parent's is not", async () => {
  const before = readFileSync('/proc/self/autogroup', 'utf8');
  const pid = loweredChild();

  await expect.poll(() => readFileSync(`/proc/${pid}/autogroup`, 'utf8')).toContain(`nice ${lowered}`);
  expect(readFileSync('/proc/self/autogroup', 'utf8')).toBe(before);
});
