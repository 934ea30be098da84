/** BLAST alone on a rough link, against BBR. */
import type { FlowInput, LinkInput, RunOptions } from '../../lab/index.js';
import { formatShare } from '../../loader/input/index.js';
import type { Rows } from '../command.js';
import { BBR, BLASTS, flowOf, meanOf, ratio, sideBySide, type Sample } from './side-by-side.js';

const LINK = { rate: '12mbit', rtt: '80ms', loss: '1%' };
/** A change comes 5 s before the warm-up ends. */
const TIMES = { duration: '20s', warmup: '9s' };
const RIVALS = [...BLASTS, BBR];
const TITLES = ['Link', ...RIVALS.map((cc) => `\`${cc}\``)];

type Setting = [name: string, link: LinkInput, offloads?: boolean];

const ALSO_LIVE: Setting[] = [
  ['16 ms of jitter', { jitter: '16ms' }],
  ['2% loss in bursts of 8', { loss: '2%', loss_model: 'bursty', loss_burst: 8 }],
  ['5% loss', { loss: '5%' }],
];

const SETTINGS: Setting[] = [
  ['As it is', {}],
  ...ALSO_LIVE,
  ['2% reordered by 8 ms', { reorder: '2%' }],
  ['ACKs in batches of 10 ms', { ack_aggregation: '10ms' }],
  ['Offloads on', {}, true],
  ['After the RTT rises to 130 ms', { change: [{ at: '4s', rtt: '130ms' }] }],
  ['After it falls to 40 ms', { change: [{ at: '4s', rtt: '40ms' }] }],
  [
    'After the rate triples',
    { rate: '4mbit', buffer: '3bdp', change: [{ at: '4s', rate: LINK.rate }] },
  ],
  ['After it falls to a third', { change: [{ at: '4s', rate: '4mbit' }] }],
  ['40 ms, 0.1% loss, 16 BDP', { rtt: '40ms', loss: '0.1%', buffer: '16bdp' }],
];

const alone = (flow: FlowInput = {}): [string, FlowInput[]][] =>
  RIVALS.map((cc) => [cc, [{ cc, ...flow }]]);
const goodput = (sample: Sample): number => flowOf(sample).goodput_bps;
const mbit = (samples: Sample[]): string =>
  `${(meanOf(samples, goodput) / 1e6).toPrecision(3)} Mbit/s`;
const retransmitted = (samples: Sample[]): string =>
  formatShare(meanOf(samples, (each) => flowOf(each).retransmit_rate ?? 0));

function delay(samples: Sample[]): string {
  const medians = samples.map((each) => (flowOf(each).rtt_p50_us ?? 0) / 1e3);
  return `${Math.max(...medians).toFixed(0)} ms`;
}

async function* against(settings: Setting[], options: RunOptions): AsyncGenerator<string[]> {
  yield TITLES;
  for (const [setting, keys, offloads = false] of settings) {
    const of = await sideBySide(
      { ...TIMES, offloads, link: { ...LINK, ...keys } },
      alone(),
      options,
    );
    const bbr = of(BBR);
    const cells = BLASTS.map(of).map(
      (ours) => `${ratio(ours, goodput, meanOf(bbr, goodput))}, ${delay(ours)}`,
    );
    yield [setting, ...cells, `${mbit(bbr)}, ${delay(bbr)}`];
  }
}

export const speed: Rows = (options) => against(SETTINGS, options);

export const live: Rows = (options) => against(ALSO_LIVE, { ...options, engine: 'live' });

export const retransmissions: Rows = async function* (options) {
  yield TITLES;
  for (const burst of ['15 packets', '150 packets']) {
    const link = { rate: '30mbit', rtt: '80ms', policer_rate: '4mbit', policer_burst: burst };
    const of = await sideBySide({ duration: '20s', warmup: '0s', link }, alone(), options);
    const cells = RIVALS.map(of).map((each) => `${retransmitted(each)}, ${mbit(each)}`);
    yield [`Policed to 4 Mbit/s, with a bucket of ${burst}`, ...cells];
  }
  const link = { rate: '10mbit', rtt: '150ms', loss: '1%' };
  const scenario = { duration: '10s', warmup: '0s', runs: 20, link };
  const of = await sideBySide(scenario, alone({ size: '1MB' }), options);
  const seconds = (each: Sample): number => (flowOf(each).completion_us ?? Infinity) / 1e6;
  const cells = RIVALS.map(of).map(
    (each) => `${retransmitted(each)}, ${meanOf(each, seconds).toFixed(2)} s`,
  );
  yield ['1 MB at 10 Mbit/s, 150 ms and 1% loss', ...cells];
};
