import { Document } from '#dist/lab/scenario/document.js';
import { makePlan } from '#dist/lab/scenario/plan.js';
import { liveEngine } from '#dist/lab/live.js';
import { runSweep } from '#dist/lab/sweep.js';
import { virtualEngine } from '#dist/lab/virtual/engine.js';

const quiet = { signal: new AbortController().signal, notify() {} };
let virtual;

/** Runs a scenario, given as the table that its file would hold. */
export async function experiment(table, engine = 'virtual') {
  const plan = makePlan(Document.fromTable(table));
  virtual ??= await virtualEngine(undefined, quiet.signal, quiet.notify);
  return runSweep(plan, engine === 'virtual' ? virtual : liveEngine(), quiet);
}

/** How far `value` is from `wanted`, as a share of that. */
export const off = (value, wanted) => Math.abs(value / wanted - 1);
