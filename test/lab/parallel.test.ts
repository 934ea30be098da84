import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { inParallel } from '#dist/lab/base/parallel.js';

test('a dozen jobs run at once, and Node does not take their listeners for a leak', async () => {
  const warnings = [];
  const note = ({ name }) => warnings.push(name);
  process.on('warning', note);
  onTestFinished(() => void process.off('warning', note));
  let [running, most] = [0, 0];
  await inParallel(Array(20).fill(5), 12, new AbortController().signal, async (ms, signal) => {
    most = Math.max(most, ++running);
    await setTimeout(ms, undefined, { signal });
    running--;
  });
  expect([most, warnings]).toEqual([12, []]);
});
