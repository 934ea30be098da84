/** The result of a try, for people. */
import { formatDuration, formatNumber, formatRate } from '../../loader/input/index.js';
import type { Period, Ratio, TryResult } from '../../loader/trial/index.js';
import { asText, formatPercent, formatSettings, plural } from '../terminal/text.js';
import { tableOf, type Block } from './table.js';

export const otherName = ({ against }: TryResult): string =>
  against.join(' or ') || 'the present algorithm';

export const verdictLine = ({ verdict, reason }: TryResult): string =>
  asText(`${verdict}: ${reason}`);

export function formatInterval({ low, high }: Ratio): string | undefined {
  if (low === null || high === null) return undefined;
  // The ends of a narrow one differ only in their fourth digit.
  const format = formatNumber(low) === formatNumber(high) ? String : formatNumber;
  return `${format(low)} to ${format(high)}`;
}

function totals(periods: readonly Period[]): Record<keyof TryResult['ratios'], string | undefined> {
  const sum = (read: (period: Period) => number): number =>
    periods.reduce((total, period) => total + read(period), 0);
  const [bytes, lost] = [sum((each) => each.bytes), sum((each) => each.retransmits)];
  if (bytes === 0) return { goodput: undefined, rtt: undefined, retransmit_rate: undefined };
  return {
    goodput: formatRate((8e6 * bytes) / sum((each) => each.measured_us)),
    rtt: formatDuration(sum((each) => each.bytes * (each.rtt_us ?? 0)) / bytes),
    retransmit_rate: formatPercent(lost / Math.max(lost + sum((each) => each.segments), 1), 2),
  };
}

function describeTraffic({ filter, selection = {} }: TryResult): string {
  const { netns, all_netns, ...workload } = selection;
  const given = Object.entries<string | number | undefined>({ ...workload, ...filter }).flatMap(
    ([key, value]) => (value === undefined ? [] : [[key, value] as const]),
  );
  const where = all_netns ? ' in every namespace' : netns === undefined ? '' : ` in ${netns}`;
  return `${formatSettings(Object.fromEntries(given)) || 'all traffic'}${where}`;
}

export function tryTables(result: TryResult): Block[] {
  const { cc, by_period, ratios, period_us, settling_us } = result;
  const [trial, other] = [true, false].map((side) =>
    totals(by_period.filter(({ on_trial }) => on_trial === side)),
  );
  const rows = [
    ['goodput', 'goodput'],
    ['rtt', 'RTT'],
    ['retransmit_rate', 'retransmitted'],
  ] as const;
  return [
    asText(
      `${describeTraffic(result)}: ${plural(by_period.length, 'period')} of ${formatDuration(period_us)}, without the first ${formatDuration(settling_us)} of each`,
    ),
    '',
    tableOf(
      [
        { title: '', cell: ([, title]) => title },
        { title: cc, cell: ([key]) => trial?.[key], right: true },
        { title: otherName(result), cell: ([key]) => other?.[key], right: true },
        {
          title: 'RATIO',
          cell: ([key]) => ratios[key].mean && formatNumber(ratios[key].mean),
          right: true,
        },
        { title: '95% INTERVAL', cell: ([key]) => formatInterval(ratios[key]), right: true },
      ],
      rows,
    ),
  ];
}
