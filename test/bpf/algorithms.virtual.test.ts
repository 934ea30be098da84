// What the algorithms are for, on a real kernel. bench/ and scenarios/ have the full sizes.
import { expect, test } from 'vitest';
import { json } from '../support/cli.js';
import { experiment, off } from '../support/lab.js';

// Under periodic loss each CUBIC locks into a cycle, and microseconds of timing can move either to
// the next one. That is a segment in a window of 16, so no single path can resolve 5%.
test.each([
  ['0%', ['100ms']],
  ['0.5%', ['80ms', '90ms', '100ms', '110ms', '120ms']],
])(
  "at %s loss, our CUBIC's goodput and window are within 5% of the kernel's",
  async (loss, rtts) => {
    const { runs } = await experiment({
      duration: '20s',
      warmup: '5s',
      link: { rate: '5mbit', buffer: '0.5bdp', loss, loss_model: 'periodic' },
      flow: {},
      sweep: { 'flow.cc': ['cubic', 'kernel:cubic'], 'link.rtt': rtts },
    });
    for (const metric of ['goodput_bps', 'cwnd_mean']) {
      const total = (some) => some.reduce((sum, { flows }) => sum + flows[0][metric], 0);
      expect(off(total(runs.slice(0, rtts.length)), total(runs.slice(rtts.length)))).toBeLessThan(
        0.05,
      );
    }
  },
);

test('SIAD exceeds 95% with any buffer, and 85% with 0.5% loss', async () => {
  const table = {
    link: { rate: '10mbit', rtt: '100ms', buffer: '0.5bdp' },
    flow: { cc: 'siad' },
    warmup: '5s',
  };
  const clean = await experiment({
    ...table,
    duration: '15s',
    sweep: { 'link.buffer': ['0.1bdp', '0.5bdp', '2bdp'] },
  });
  for (const { link } of clean.runs) expect(link.utilization).toBeGreaterThan(0.95);
  const lossy = await experiment({
    ...table,
    duration: '25s',
    runs: 2,
    link: { ...table.link, loss: '0.5%' },
  });
  expect(lossy.points[0].summary['link.utilization'].mean).toBeGreaterThan(0.85);
});

test.each([1, 0])('with tcp_sack=%i, CUBIC sees a queue rise in slow start', async (sack) => {
  const { runs } = await experiment({
    duration: '1.2s',
    warmup: '0s',
    sysctl: { 'net.ipv4.tcp_sack': sack },
    link: { rate: '16mbit', rtt: '40ms', buffer: '6bdp' },
    flow: { cc: 'cubic,hystart_detect=delay' },
  });
  const [{ trace, retransmits }] = runs[0].flows;
  expect([trace.events[0]?.text, retransmits]).toEqual([expect.stringMatching(/on delay/), 0]);
});

test('the quick claims are reproduced', async () => {
  const { claims } = await json(['lab', 'reproduce', '--quick']);
  expect(claims.length).toBeGreaterThan(1);
  expect(claims.filter(({ reproduced }) => !reproduced)).toEqual([]);
});
