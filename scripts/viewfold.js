// Does any set-up that is due, then runs the `viewfold` command.
import './check-node.js';

async function main() {
  const { fileURLToPath } = await import('node:url');
  const { reach } = await import('./setup/goals.js');
  const { dropEchoedSignals } = await import('./signals.js');
  await reach('build');

  // npm runs scripts in the package's folder. Under any other script, INIT_CWD is merely inherited.
  if (['start', 'viewfold'].includes(process.env.npm_lifecycle_event) && process.env.INIT_CWD) {
    process.chdir(process.env.INIT_CWD);
    dropEchoedSignals();
  }
  // In this very process, so that there is no wrapper to be killed while the command lives on.
  const command = new URL('../dist/services/cli/main.js', import.meta.url);
  process.argv[1] = fileURLToPath(command);
  await import(command.href);
}

main();
