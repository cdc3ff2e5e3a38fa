import { spawn } from 'node:child_process';
import { root } from './checkout.js';

const running = new Set();

export const say = (line) => console.error(line);

/** Runs a program in the checkout. What it prints is shown only if it fails. */
export function run(what, program, args, env = {}) {
  return new Promise((resolve, reject) => {
    const child = spawn(program, args, {
      cwd: root,
      env: { ...process.env, ...env },
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    running.add(child);
    let output = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk));
    child.once('error', (error) => (output += error.message));
    child.once('close', (code) => {
      running.delete(child);
      if (code === 0) resolve();
      else reject(new Error(`${output.trim()}\n${what} failed.`.trim()));
    });
  });
}

/** Runs `work`. A signal meanwhile ends its programs too, or they would race with the next set-up. */
export async function interruptibly(work) {
  const signals = ['SIGINT', 'SIGTERM'];
  const release = () => signals.forEach((signal) => process.off(signal, interrupt));
  function interrupt(signal) {
    for (const child of running) child.kill(signal);
    release();
    process.kill(process.pid, signal);
  }
  for (const signal of signals) process.on(signal, interrupt);
  try {
    await work();
  } finally {
    release();
  }
}
