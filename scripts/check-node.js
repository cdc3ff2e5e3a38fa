// Entry points import this alone, and the rest only afterwards, since the rest may not load on an old Node.
import { readFileSync } from 'fs';

const { engines } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
const needed = engines.node.replace('>=', '');
const [major, minor] = process.versions.node.split('.').map(Number);
const [majorNeeded, minorNeeded] = needed.split('.').map(Number);

if ((major - majorNeeded || minor - minorNeeded) < 0) {
  console.error(
    `Viewfold needs Node ${needed} or newer, and this is ${process.versions.node}. Get one from https://nodejs.org.`,
  );
  process.exit(1);
}
