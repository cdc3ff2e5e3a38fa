import { execFileSync } from 'node:child_process';

/** How many files and sockets this process, and each that it starts, may have open. */
export function openFilesMax(): number {
  try {
    // Node has raised its own limit as far as it may, and the shell inherits that.
    return Number(execFileSync('/bin/sh', ['-c', 'ulimit -n'], { encoding: 'utf8' })) || Infinity;
  } catch {
    return Infinity;
  }
}
