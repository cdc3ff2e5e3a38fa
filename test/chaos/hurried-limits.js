// Loaded into each gateway before its own code. A run is far too short for the 10,000 frames between checkpoints,
// and for the minute in which a dead gateway's deploy holds up retention.
import assert from 'node:assert';
import { limits } from '../../dist/services/common/limits.js';

assert(limits.log.checkpointTail.frames > 0 && limits.backend.abandonAfterSecs > 0);
limits.log.checkpointTail.frames = 15;
Object.assign(limits.backend, { creationReportMs: 1_000, abandonAfterSecs: 10 });
