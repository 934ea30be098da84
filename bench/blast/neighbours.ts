/** What a CUBIC or Reno flow keeps beside BLAST, on a link with no random loss. */
import type { FlowInput, LinkInput } from '../../lab/index.js';
import { formatShare } from '../../loader/input/index.js';
import type { Rows } from '../command.js';
import {
  BASES,
  BBR,
  BLASTS,
  flowOf,
  meanOf,
  ratio,
  sideBySide,
  type Sample,
} from './side-by-side.js';

const LINK = { rate: '6mbit', rtt: '70ms' };
const TIMES = { duration: '40s', warmup: '8s' };
const NEIGHBOURS = [
  ['CUBIC', 'kernel:cubic'],
  ['Reno', 'kernel:reno'],
] as const;

const SETTINGS: [string, LinkInput][] = [
  ['3 packets', { buffer: '3 packets' }],
  ['1 BDP', {}],
  ['8 BDP', { buffer: '8bdp' }],
  ['RED', { queue: 'red', buffer: '4bdp' }],
  ['CoDel', { queue: 'codel', buffer: '4bdp' }],
  ['PIE', { queue: 'pie', buffer: '4bdp' }],
  [
    'After a dip',
    {
      change: [
        { at: '6s', rate: '600kbit' },
        { at: '7s', rate: LINK.rate },
      ],
    },
  ],
  ['After an outage', { outage: [{ at: '6s', length: '700ms' }] }],
  ['After a longer route', { change: [{ at: '6s', rtt: '110ms' }] }],
];

const pairs = (rivals: readonly string[]): [string, FlowInput[]][] =>
  NEIGHBOURS.flatMap(([, theirs]) =>
    rivals.map((cc): [string, FlowInput[]] => [`${cc} ${theirs}`, [{ cc }, { cc: theirs }]]),
  );

const kept = (sample: Sample): number => flowOf(sample, 1).goodput_bps;
const loss = (samples: Sample[]): string =>
  formatShare(meanOf(samples, ({ link }) => link.loss_rate));

export const neighbours: Rows = async function* (options) {
  yield ['Link', 'Neighbour', ...BLASTS.flatMap((cc) => [`\`${cc}\``, "Loss, and the base's"])];
  const rivals = pairs([...BLASTS, ...Object.values(BASES)]);
  for (const [setting, keys] of SETTINGS) {
    const of = await sideBySide({ ...TIMES, link: { ...LINK, ...keys } }, rivals, options);
    for (const [neighbour, theirs] of NEIGHBOURS) {
      const cells = BLASTS.flatMap((cc) => {
        const [ours, base] = [of(`${cc} ${theirs}`), of(`${BASES[cc]} ${theirs}`)];
        return [ratio(ours, kept, meanOf(base, kept)), `${loss(ours)}, ${loss(base)}`];
      });
      yield [setting, neighbour, ...cells];
    }
  }
};

export const jitter: Rows = async function* (options) {
  yield ['Link', ...BLASTS.flatMap((cc) => NEIGHBOURS.map(([name]) => `${name} beside \`${cc}\``))];
  for (const [setting, keys] of SETTINGS) {
    const link = { ...LINK, ...keys, jitter: '10ms' };
    const of = await sideBySide({ ...TIMES, link }, pairs([...BLASTS, BBR]), options);
    const cells = BLASTS.flatMap((cc) =>
      NEIGHBOURS.map(([, theirs]) =>
        ratio(of(`${cc} ${theirs}`), kept, meanOf(of(`${BBR} ${theirs}`), kept)),
      ),
    );
    yield [setting, ...cells];
  }
};
