// A flow whose state the kernel has no memory for. Socket storage counts against optmem_max.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { attach, flows, listAlgorithms, status } from 'cwnd';
import { packagePath } from '#dist/loader/base/paths.js';
import { connection, enter, inGuest, isolated, lossyLoopback, send } from '../support/host.js';
import { pacingRateOf } from './pacing-rate.js';

const context = isolated();

const OPTMEM = '/proc/sys/net/core/optmem_max';

/** Before Linux 6.8 the limit is the whole host's, and so only a guest may lower it. */
async function withoutMemory(work) {
  const own = existsSync(OPTMEM);
  const swap = (value) => {
    if (!own) enter(undefined);
    const before = readFileSync(OPTMEM);
    writeFileSync(OPTMEM, value);
    enter(context.netns);
    return before;
  };
  const before = swap('0');
  try {
    return await work();
  } finally {
    swap(before);
  }
}

const flowOf = ({ port }) => flows({ filter: { sport: port } })[0];

// test/bpf/no-memory.test.ts holds its window against Reno's.
test('it gets through loss with no state, whatever its algorithm', async ({ skip }) => {
  skip(!inGuest && !existsSync(OPTMEM), 'this kernel has one optmem_max for all namespaces');
  lossyLoopback();
  // A guest is slow, and takes the one that leaves least to the kernel.
  const sources = inGuest
    ? ['bbr3']
    : [...listAlgorithms().map((each) => each.algorithm), packagePath('examples/paced.bpf.c')];
  for (const source of sources) {
    const { name } = attach(source);
    const link = await withoutMemory(() => connection({ cc: name }));
    await send(link, 300_000);
    const { cc, state, ssthresh } = flowOf(link);
    expect({ cc, state }).toEqual({ cc: name, state: {} });
    // No more than its buffer can be in flight, and a loss has halved that.
    expect(ssthresh, name).toBeLessThan(200_000 / 1500);
    // With fq this rate would hold it, so it must follow the window.
    expect(pacingRateOf(link.accepted), name).toBeLessThan(2n ** 64n - 1n);
  }
  expect(status().attached.map((each) => each.flows)).toEqual(sources.map(() => 0));
});
