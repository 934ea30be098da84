/** Four BLAST flows, one of them late: their shares, and whether their queue creeps. */
import type { FlowInput, LinkInput } from '../../lab/index.js';
import { jainIndex } from '../../lab/results/fairness.js';
import { heldValues, weightedMean } from '../../lab/results/series.js';
import type { Rows } from '../command.js';
import { BLASTS, meanOf, ratio, sideBySide, type Sample } from './side-by-side.js';

const SETTINGS: [name: string, link: LinkInput, minutes: number][] = [
  ['8 Mbit/s, 70 ms, 1 BDP', { rate: '8mbit', rtt: '70ms' }, 1],
  ['12 Mbit/s, 80 ms, 1 BDP, 1% loss', { rate: '12mbit', rtt: '80ms', loss: '1%' }, 1],
  [
    '4 Mbit/s, 250 ms, 4 BDP, 0.5% loss',
    { rate: '4mbit', rtt: '250ms', buffer: '4bdp', loss: '0.5%' },
    10,
  ],
];

const RIVALS = BLASTS.map((cc): [string, FlowInput[]] => [
  cc,
  [{ cc }, { cc }, { cc }, { cc, start: '10s' }],
]);

const jain = ({ flows }: Sample): number =>
  jainIndex(flows.map(({ goodput_bps }) => goodput_bps)) ?? 0;

/** How full the buffer is in the two minutes that end then. */
function fill(samples: Sample[], minute: number): string {
  const share = meanOf(samples, ({ link: { trace } }) => {
    const held = heldValues(
      [0, ...trace.time_us],
      trace.queue_fill_mean,
      (minute - 2) * 60e6,
      minute * 60e6,
    );
    return weightedMean(held) ?? 0;
  });
  return `${(100 * share).toFixed(1)}%`;
}

export const sharing: Rows = async function* (options) {
  yield ['Link', 'Figure', ...BLASTS.map((cc) => `\`${cc}\``)];
  for (const [setting, link, minutes] of SETTINGS) {
    const scenario = { duration: `${60 * minutes}s`, warmup: '25s', trace_points: 100, link };
    const all = BLASTS.map(await sideBySide(scenario, RIVALS, options));
    yield [setting, "Jain's index", ...all.map((each) => ratio(each, jain, 1))];
    if (minutes < 10) continue;
    const cells = all.map((each) => `${fill(each, 3)}, ${fill(each, minutes)}`);
    yield ['', 'Buffer in use in minutes 2 and 3, and in 9 and 10', ...cells];
  }
};
