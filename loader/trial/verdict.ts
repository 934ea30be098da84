/**
 * From periods to a verdict. They come in pairs, one of each algorithm in random order, and a pair
 * is one observation: that takes out whatever changes slowly, and flows are not independent.
 */
import { halfWidth } from '../base/statistics.js';
import { formatNumber } from '../input/units.js';
import type { Limit } from '../watch/flow-records.js';
import type { Judgement, Period, Ratio } from './result.js';

export const LEAST_PAIRS = 3;
/** Some 70 segments, in the busier period of a pair. */
const LEAST_BYTES = 100_000;

/** What a whole interval must clear. Smaller differences are real at times, but not worth a change. */
const GOODPUT_MARGIN = 1.05;
const RTT_MARGIN = 1.25;
const LOSS_MARGIN = 2;
/** And the share retransmitted must rise by this much to matter. */
const LOSS_RISE = 0.01;
/** Goodput is the same if its interval is within this. */
const SAME_MARGIN = 1.1;

/** Of the intervals that are shown. */
const TAIL = 0.025;
/** Five tests can each give a verdict, and together they must err less than once in 20. */
const VERDICT_TAIL = 0.0075;
/** It is asked after every pair, so stopping takes more again. */
const EARLY_TAIL = 0.002;

type Pair = readonly [trial: Period, other: Period];

const HELD_BY: Partial<Record<Limit, string>> = {
  send_buffer: 'its send buffer',
  receiver: "the receiver's window",
  pacing: 'a cap on its rate',
};

function pairsOf(periods: readonly Period[]): Pair[] {
  return periods.flatMap((second, i): Pair[] => {
    const first = periods[i - 1];
    if (i % 2 === 0 || !first || Math.max(first.bytes, second.bytes) < LEAST_BYTES) return [];
    return [first.on_trial ? [first, second] : [second, first]];
  });
}

const mean = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

/** Half a segment more, so that a period with no loss has a ratio. */
const lossOf = ({ retransmits, segments }: Period): number =>
  (retransmits + 0.5) / (segments + retransmits + 1);

function ratioOf(values: readonly number[], tail: number): Ratio {
  const logs = values.map(Math.log);
  const reach = halfWidth(logs, tail);
  if (reach === null) return { mean: null, low: null, high: null };
  const at = (offset: number): number => Number(Math.exp(mean(logs) + offset).toPrecision(4));
  return { mean: at(0), low: at(-reach), high: at(reach) };
}

function ratiosOf(pairs: readonly Pair[], tail: number): Judgement['ratios'] {
  // A period in which nothing arrived counts as a hundredth of the other.
  const goodputs = pairs.map(([a, b]) =>
    Math.min(Math.max(a.goodput_bps / b.goodput_bps, 0.01), 100),
  );
  const rtts = pairs.flatMap(([a, b]) => (a.rtt_us && b.rtt_us ? a.rtt_us / b.rtt_us : []));
  return {
    goodput: ratioOf(goodputs, tail),
    rtt: ratioOf(rtts, tail),
    retransmit_rate: ratioOf(
      pairs.map(([a, b]) => lossOf(a) / lossOf(b)),
      tail,
    ),
  };
}

const above = ({ low }: Ratio, margin: number): boolean => low !== null && low > margin;
const below = ({ high }: Ratio, margin: number): boolean => high !== null && high < 1 / margin;
const within = ({ low, high }: Ratio, margin: number): boolean =>
  low !== null && high !== null && low > 1 / margin && high < margin;

const times = ({ mean: value }: Ratio, what: string): string =>
  `${formatNumber(value ?? 0)} times the ${what}`;

function effects(
  pairs: readonly Pair[],
  { goodput, rtt, retransmit_rate: loss }: Judgement['ratios'],
): Record<'gains' | 'costs', string[]> {
  const lossRise = mean(pairs.map(([a, b]) => lossOf(a) - lossOf(b)));
  // A shorter queue is no gain if it may have been bought with goodput.
  const asFast = above(goodput, 1 / SAME_MARGIN);
  return {
    gains: [
      ...(above(goodput, GOODPUT_MARGIN) ? [times(goodput, 'goodput')] : []),
      ...(below(rtt, RTT_MARGIN) && asFast ? [times(rtt, 'RTT')] : []),
    ],
    costs: [
      ...(below(goodput, GOODPUT_MARGIN) ? [times(goodput, 'goodput')] : []),
      ...(above(rtt, RTT_MARGIN) ? [times(rtt, 'RTT')] : []),
      ...(above(loss, LOSS_MARGIN) && lossRise > LOSS_RISE ? [times(loss, 'retransmissions')] : []),
    ],
  };
}

/** What held the traffic back under both algorithms, if the network mostly did not. */
function heldElsewhere(pairs: readonly Pair[]): string | undefined {
  const share = (side: 0 | 1): number => mean(pairs.map((pair) => pair[side].network_share));
  if (Math.max(share(0), share(1)) >= 0.5) return undefined;
  const limits = pairs.flat().map(({ other_limit }) => HELD_BY[other_limit] ?? 'the application');
  const count = (limit: string): number => limits.filter((each) => each === limit).length;
  return limits.reduce((a, b) => (count(b) > count(a) ? b : a));
}

/** The verdict "worse", if that is so clear that the try should stop. */
export function judgeEarly(periods: readonly Period[]): Judgement | undefined {
  const pairs = pairsOf(periods);
  const strict = ratiosOf(pairs, EARLY_TAIL);
  const { costs } = effects(pairs, strict);
  const mayGain =
    (strict.goodput.mean ?? 0) > GOODPUT_MARGIN || (strict.rtt.mean ?? 1) < 1 / RTT_MARGIN;
  if (costs.length === 0 || (mayGain && !below(strict.goodput, SAME_MARGIN))) return undefined;
  return {
    verdict: 'worse',
    reason: `stopped early, at ${costs.join(' and ')}`,
    ratios: ratiosOf(pairs, TAIL),
  };
}

export function judge(periods: readonly Period[]): Judgement {
  const pairs = pairsOf(periods);
  const ratios = ratiosOf(pairs, TAIL);
  const give = (verdict: Judgement['verdict'], reason: string): Judgement => ({
    verdict,
    reason,
    ratios,
  });
  if (pairs.length < LEAST_PAIRS)
    return give(
      'undecided',
      `too little traffic: it takes ${LEAST_PAIRS} pairs of periods with ${LEAST_BYTES / 1e3} KB sent, and there were ${pairs.length}`,
    );
  const holder = heldElsewhere(pairs);
  if (holder)
    return give(
      'undecided',
      `${holder} limits this traffic, whichever the algorithm: see cwnd explain`,
    );
  const { gains, costs } = effects(pairs, ratiosOf(pairs, VERDICT_TAIL));
  if (gains.length > 0 && costs.length > 0)
    return give('undecided', `a trade: ${gains.join(' and ')}, but ${costs.join(' and ')}`);
  if (gains.length > 0) return give('better', gains.join(' and '));
  if (costs.length > 0) return give('worse', costs.join(' and '));
  return within(ratios.goodput, SAME_MARGIN)
    ? give('same', 'goodput is within a tenth, and nothing else is clearly different')
    : give('undecided', 'the traffic varies too much to tell: try a longer --duration');
}
