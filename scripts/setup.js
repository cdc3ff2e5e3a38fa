// Usage: node scripts/setup.js GOAL, with one of those in setup/goals.js
import './check-node.js';

import('./setup/goals.js').then(({ reach }) => reach(process.argv[2]));
