import { liveEngine } from '#dist/lab/engines/live.js';
import { modelEngine } from '#dist/lab/engines/model/engine.js';
import { cachedKernel } from '#dist/lab/engines/virtual/debian.js';
import { virtualEngine } from '#dist/lab/engines/virtual/engine.js';
import { findKernel } from '#dist/lab/engines/virtual/find-kernel.js';
import { Document } from '#dist/lab/scenario/document.js';
import { makePlan } from '#dist/lab/sweep/plan.js';
import { runSweep } from '#dist/lab/sweep/sweep.js';

export const quiet = { signal: new AbortController().signal, notify() {} };
let virtual;

/** Runs a scenario, given as the table that its file would hold. */
export async function experiment(table, engine = 'virtual') {
  const plan = makePlan(Document.fromTable(table));
  if (engine === 'model') return runSweep(plan, modelEngine(), quiet);
  virtual ??= await virtualEngine(undefined, quiet.signal, quiet.notify);
  return runSweep(plan, engine === 'virtual' ? virtual : liveEngine(), quiet);
}

export const onModel = (table) => experiment(table, 'model');

/** The directory of one of Debian's kernels, which is fetched if need be. */
export async function debianKernel(series) {
  await findKernel(series, quiet.signal, quiet.notify);
  return cachedKernel(series);
}

/** How far `value` is from `wanted`, as a share of that. */
export const off = (value, wanted) => Math.abs(value / wanted - 1);

export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const mean = (values) => sum(values) / values.length;
export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** The same flows on each of several links at once, which costs less than a run for each. */
export const onEach = (links, flows) => ({
  link: links,
  flow: links.flatMap((_, i) => flows.map((flow) => ({ ...flow, links: [i + 1] }))),
});
