import { buildSteps, webConsole } from './build.js';
import { install, installingVariable, matchesLock } from './install.js';
import { withLock } from './lock.js';
import { python } from './python.js';
import { interruptibly, say } from './run.js';

const goals = {
  install: () => perform([install]),

  build: () => perform([install, ...buildSteps()]),

  // For the image, which has neither the examples nor the demo.
  console: () => perform([webConsole()]),

  async test() {
    await goals.build();
    // Fetched now, or the first test files would each fetch it within their time limit.
    const { findNatsBinary } = await import('../../dist/services/embedded/nats-binary.js');
    await findNatsBinary({ progress: say });
  },

  // After the install, which may clear the folder that this lies in.
  python: () => perform([install, python]),

  // The Go tools are built without the lock, which would hold up every other command in the checkout for minutes.
  async cluster() {
    await goals.test();
    await interruptibly((await import('./go-tools.js')).provideNats);
  },

  async full() {
    await goals.cluster();
    await goals.python();
    await interruptibly((await import('./go-tools.js')).provideHelm);
  },

  /** npm runs this after an install in the checkout, before packing, and when installing from git. */
  async prepare() {
    if (process.env[installingVariable]) return;
    // npm sets NODE_ENV for `--omit=dev`. Building would bring back what the user has just left out.
    const omitsDev =
      ['ci', 'install'].includes(process.env.npm_command) && process.env.NODE_ENV === 'production';
    if (omitsDev && !matchesLock()) return;
    await goals.build();
  },
};

/** Does whatever is due for a goal. On failure it says why and exits. */
export async function reach(goal) {
  try {
    if (!Object.hasOwn(goals, goal)) throw new Error(`Name one of: ${Object.keys(goals).join(', ')}.`);
    await goals[goal]();
  } catch (error) {
    say(error.message);
    process.exit(1);
  }
}

async function perform(steps) {
  // The usual case takes no lock and writes nothing.
  if (!steps.some((step) => step.isDue())) return;
  await interruptibly(() =>
    withLock(async () => {
      // Asked again, since the set-up that we waited for may have done it.
      for (const step of steps) if (step.isDue()) await step.run();
    }),
  );
}
