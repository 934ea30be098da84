/** The model engine: an algorithm's own object, run inside a model of Linux's TCP. */
import { availableParallelism } from 'node:os';
import { CwndError } from '../../../loader/base/index.js';
import type { Scenario } from '../../scenario/scenario.js';
import type { Engine } from '../engine.js';
import { kernelAlgorithms, STAND_INS } from './stand-ins.js';
import { modelSysctls } from './sysctls.js';
import { MODELLED_KERNEL } from './version.js';
import { runInWorker } from './workers.js';

function check(scenario: Scenario): void {
  modelSysctls(scenario);
  const known = [...STAND_INS.keys()].map((name) => `kernel:${name}`);
  const missing = kernelAlgorithms([scenario]).find((name) => !known.includes(name));
  if (missing)
    throw new CwndError('unsupported', `the model has no stand-in for ${missing}`, {
      cure: `It has ${known.join(', ')}. For any other, use --engine virtual.`,
    });
}

export function modelEngine(): Engine {
  return {
    name: 'model',
    kernel: MODELLED_KERNEL,
    parallelism: availableParallelism(),
    check,
    standIns: kernelAlgorithms,
    // A run takes little longer than reading it back would.
    recall: () => undefined,
    prepare: () => Promise.resolve(),
    run: runInWorker,
  };
}
