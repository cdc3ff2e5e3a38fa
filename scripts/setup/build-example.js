// Usage: node build-example.js SOURCE OUTPUT
// A process of its own, so that the command that follows set-up does not carry the compiler's memory.
import { buildView } from '../../dist/services/authoring/build/build-view.js';

try {
  await buildView(process.argv[2], process.argv[3]);
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
