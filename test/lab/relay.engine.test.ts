import { setTimeout } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { runExperiment } from '#dist/lab/experiment/experiment.js';
import { Rig } from '#dist/lab/experiment/rig.js';
import { Relay } from '#dist/lab/network/relay.js';
import { Document } from '#dist/lab/scenario/document.js';
import { makePlan } from '#dist/lab/sweep/plan.js';

test("a relay that outlives a run, as a guest's does, no longer reports to it", async () => {
  const { points, objects } = makePlan(
    Document.fromTable({
      duration: '1s',
      link: { rate: '2mbit', rtt: '20ms', service: 'poisson' },
      flow: { cc: 'kernel:cubic' },
    }),
  );
  const relay = new Relay();
  try {
    const rig = new Rig(relay);
    const read = vi.spyOn(rig.programs, 'read');
    await runExperiment({ scenario: points[0].scenario, seed: 1, objects }, { rig });
    expect(read).toHaveBeenCalled();
    read.mockClear();
    await setTimeout(300);
    await relay.ask({ report: true });
    expect(read).not.toHaveBeenCalled();
  } finally {
    relay[Symbol.dispose]();
  }
});
