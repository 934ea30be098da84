// What the algorithms do, on the model. algorithms.virtual.test.ts has cases on a real kernel.
import { expect, test } from 'vitest';
import { onModel } from '../support/lab.js';

test('with jitter of a fifth of the RTT, SIAD still uses most of a lossy link', async () => {
  const { points } = await onModel({
    duration: '20s',
    runs: 2,
    link: { rate: '10mbit', rtt: '60ms', loss: '0.5%', jitter: '12ms' },
    flow: { cc: 'siad' },
  });
  expect(points[0].summary['link.utilization'].mean).toBeGreaterThan(0.7);
});

test('SIAD makes Additional Decreases when another flow holds the queue', async () => {
  const { runs } = await onModel({
    duration: '15s',
    warmup: '0s',
    link: { rate: '4mbit', rtt: '60ms', buffer: '2bdp' },
    flow: [{ cc: 'siad' }, { cc: 'kernel:cubic', start: '1s' }],
  });
  expect(Object.keys(runs[0].flows[0].decisions)).toEqual(
    expect.arrayContaining(['additional_decrease', 'adaptive_decrease']),
  );
});

// Without min_rate it has under 1 Mbit/s here. Over a run this short, its mean swings by a fifth.
test('beside CUBIC, SIAD pushes up to a least rate, and says when it cannot', async () => {
  const { runs } = await onModel({
    ...{ duration: '30s', warmup: '12s' },
    link: { rate: '8mbit', rtt: '80ms', buffer: '2bdp' },
    flow: [{ cc: 'siad' }, { cc: 'kernel:cubic', count: 3 }],
    sweep: { 'flow.1.params.min_rate': ['2mbit', '8mbit'] },
  });
  const [held, missed] = runs.map(({ flows }) => flows[0]);
  expect(held.goodput_bps).toBeGreaterThan(0.8 * 2e6);
  expect(missed.trace.events.filter(({ name }) => name.startsWith('min_rate'))).toMatchObject([
    { text: expect.stringMatching(/^cannot hold 8 Mbit\/s: it has .* with Num_RTT at 4$/) },
  ]);
});

test('each slow start ends for its own reason, and says so', async () => {
  const reasons = {
    'hystart,hystart_detect=train': /on ack train/,
    'hystart,hystart_detect=delay,hystart_rules=thesis': /on delay/,
    'reno,slow_start=hystart++': /enters conservative/,
    'reno,slow_start=hoe': /slow start up to [4-6]\d$/,
    vegas: /left slow start with/,
    astart: /ssthresh up to/,
  };
  const specs = Object.keys(reasons);
  const { runs } = await onModel({
    duration: '1.2s',
    warmup: '0s',
    link: specs.map(() => ({ rate: '16mbit', rtt: '40ms', buffer: '6bdp' })),
    flow: specs.map((cc, i) => ({ cc, links: [i + 1] })),
  });
  for (const { cc, trace } of runs[0].flows) expect(trace.events[0]?.text, cc).toMatch(reasons[cc]);
});
