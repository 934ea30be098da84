// Runs before each file in a guest. What passes under the strictest lockdown also works without.
import { expect } from 'vitest';
import { raiseLockdown, stageOf, UNDER } from './stages.js';

if (stageOf(expect.getState().testPath) === UNDER) raiseLockdown();
