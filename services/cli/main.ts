#!/usr/bin/env node
import { pathToFileURL } from 'node:url';
import { packagePath } from '../common/paths.ts';

// Static imports are all linked before any runs, and on an old Node that fails before it can be told why.
await import(pathToFileURL(packagePath('scripts/check-node.js')).href);
await import('./program.ts');
