// Usage: node scripts/setup.js install|build|test|full|prepare
import './check-node.js';

import('./setup/goals.js').then(({ reach }) => reach(process.argv[2]));
