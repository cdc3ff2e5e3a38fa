// Entry points import this alone, and the rest only afterwards, since the rest may not load on an old Node.
import { readFileSync } from 'fs';

const { engines } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));
const numberOf = (version) =>
  version.split('.').reduce((sum, part, index) => sum + parseInt(part) / 1000 ** index, 0);
const ours = numberOf(process.versions.node);
const fits = engines.node.split(' || ').some((range) => {
  const least = numberOf(range.replace(/^\D+/, ''));
  return ours >= least && (range.startsWith('>=') || ours < Math.floor(least) + 1);
});

if (!fits) {
  console.error(
    `Viewfold needs Node ${engines.node}, and this is ${process.versions.node}. Get one from https://nodejs.org.`,
  );
  process.exit(1);
}
