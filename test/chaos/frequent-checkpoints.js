// Loaded into each gateway before its own code. A run is far too short for the 10,000 frames between checkpoints.
import assert from 'node:assert';
import { limits } from '../../dist/services/common/limits.js';

assert(limits.log.checkpointTail.frames > 0);
limits.log.checkpointTail.frames = 15;
