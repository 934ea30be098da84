// Finds how SIAD and the kernel's CUBIC cope with random loss. It needs no root.
//   node examples/experiment.mjs
import { runScenario } from 'cwnd/lab';

const stop = new AbortController();
process.once('SIGINT', () => stop.abort(new Error('interrupted')));

let last;
const result = await runScenario(
  {
    duration: '6s',
    link: { rate: '5mbit', rtt: '50ms' },
    flow: {},
    sweep: { 'flow.cc': ['siad', 'kernel:cubic'], 'link.loss': ['0.1%', '2%'] },
  },
  {
    signal: stop.signal,
    onProgress: ({ activity }) => activity !== last && console.error((last = activity)),
  },
);

for (const { point, link } of result.runs) {
  const { 'flow.cc': cc, 'link.loss': loss } = result.points[point].settings;
  console.log(`${cc} at ${loss} loss: ${(100 * link.utilization).toFixed(1)}% of the link`);
}
