const signals = ['SIGINT', 'SIGTERM'];
const echoMsMax = 1_000;

/**
 * Ctrl-C arrives twice under npm: from the terminal, and again because npm forwards it. A command would
 * take the echo for a second, impatient Ctrl-C. Node hands signals to listeners through `process.emit`.
 */
export function dropEchoedSignals() {
  const emit = process.emit.bind(process);
  const lastMs = new Map();
  // Without a listener of ours, the echo would end a command whose own listener was for one signal only.
  const keepCatching = () => {};

  process.emit = (name, ...args) => {
    if (!signals.includes(name)) return emit(name, ...args);
    if (performance.now() - (lastMs.get(name) ?? -Infinity) < echoMsMax) return true;
    lastMs.set(name, performance.now());
    if (process.listenerCount(name) > 1) return emit(name, ...args);
    // The command does not listen, so the signal gets its usual effect.
    process.off(name, keepCatching);
    return process.kill(process.pid, name);
  };
  for (const signal of signals) process.on(signal, keepCatching);
}
