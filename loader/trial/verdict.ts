/**
 * From periods to a verdict. They come in pairs, one of each algorithm in random order, and a pair
 * is one observation: that takes out whatever changes slowly, and flows are not independent.
 */
import { halfWidth, normalQuantile } from '../base/statistics.js';
import { formatNumber } from '../input/units.js';
import type { Limit } from '../watch/flow-records.js';
import type { Judgement, Period, Ratio } from './result.js';

export const LEAST_PAIRS = 3;
/** Some 70 segments, in the busier period of a pair. */
export const LEAST_BYTES = 100_000;
/** The share of a period from which the network counts as what held the traffic back. */
const HELD_SHARE = 0.5;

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
/** An interval whose ends are further apart than this factor is not shown. */
const WIDEST = 1e4;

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

/** A period in which there was nothing to send says nothing of its algorithm. */
const hadDemand = ({ bytes, network_share }: Period): boolean =>
  bytes >= LEAST_BYTES || network_share >= HELD_SHARE;

const comparable = (pairs: readonly Pair[]): Pair[] =>
  pairs.filter((pair) => pair.every(hadDemand));

const mean = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

/** Half a segment more, so that a period with no loss has a ratio. */
const lossOf = ({ retransmits, segments }: Period): number =>
  (retransmits + 0.5) / (segments + retransmits + 1);

/**
 * `figureOf` gives a period's figure, and the least variance that its logarithm can have. A few pairs
 * may agree by chance, or because they are all at nothing, and are still no surer than that.
 */
function ratioOf(
  pairs: readonly Pair[],
  figureOf: (period: Period, partner: Period) => [value: number, variance: number],
  tail: number,
): Ratio {
  if (pairs.length < LEAST_PAIRS) return { mean: null, low: null, high: null };
  const figures = pairs.map(([a, b]) => [figureOf(a, b), figureOf(b, a)] as const);
  const logs = figures.map(([[a], [b]]) => Math.log(a / b));
  const variance = mean(figures.map(([[, a], [, b]]) => a + b));
  const least = normalQuantile(1 - tail) * Math.sqrt(variance / pairs.length);
  const reach = Math.max(halfWidth(logs, tail) ?? 0, least);
  const at = (offset: number, round: (value: number) => number): number => {
    const value = Math.exp(mean(logs) + offset);
    const unit = 10 ** (Math.floor(Math.log10(value)) - 3);
    return Number((round(value / unit) * unit).toPrecision(4));
  };
  return { mean: at(0, Math.round), low: at(-reach, Math.floor), high: at(reach, Math.ceil) };
}

function ratiosOf(pairs: readonly Pair[], tail: number): Judgement['ratios'] {
  return {
    // It is known to a segment, and a period in which nothing arrived counts as half of one.
    goodput: ratioOf(
      pairs,
      ({ goodput_bps, segments }, partner) => [
        goodput_bps || (0.5 * partner.goodput_bps) / partner.segments,
        (segments + 1) ** -2,
      ],
      tail,
    ),
    rtt: ratioOf(
      pairs.filter(([a, b]) => a.rtt_us && b.rtt_us),
      ({ rtt_us }) => [Number(rtt_us), Number(rtt_us) ** -2],
      tail,
    ),
    // Losses vary at least as much as a Poisson count. With none on either side there is no ratio.
    retransmit_rate: ratioOf(
      pairs.filter(([a, b]) => a.retransmits + b.retransmits > 0),
      (period) => [lossOf(period), 1 / (period.retransmits + 0.5)],
      tail,
    ),
  };
}

function shownRatios(pairs: readonly Pair[]): Judgement['ratios'] {
  const show = (ratio: Ratio): Ratio =>
    Number(ratio.high) > WIDEST * Number(ratio.low) ? { ...ratio, low: null, high: null } : ratio;
  const { goodput, rtt, retransmit_rate } = ratiosOf(pairs, TAIL);
  return { goodput: show(goodput), rtt: show(rtt), retransmit_rate: show(retransmit_rate) };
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
  if (Math.max(share(0), share(1)) >= HELD_SHARE) return undefined;
  const limits = pairs.flat().map(({ other_limit }) => HELD_BY[other_limit] ?? 'the application');
  const count = (limit: string): number => limits.filter((each) => each === limit).length;
  return limits.reduce((a, b) => (count(b) > count(a) ? b : a));
}

/** Why this traffic can give no verdict, whatever its figures. */
function obstacleIn(pairs: readonly Pair[]): string | undefined {
  if (pairs.length < LEAST_PAIRS)
    return `too little traffic: it takes ${LEAST_PAIRS} pairs of periods with ${LEAST_BYTES / 1e3} KB sent, and there were ${pairs.length}`;
  const holder = heldElsewhere(pairs);
  if (holder) return `${holder} limits this traffic, whichever the algorithm`;
  const { length } = comparable(pairs);
  return length < LEAST_PAIRS
    ? `the traffic comes and goes: it takes ${LEAST_PAIRS} pairs of periods with data to send in both, and there were ${length}`
    : undefined;
}

/** The verdict "worse", if that is so clear that the try should stop. */
export function judgeEarly(periods: readonly Period[]): Judgement | undefined {
  const busy = pairsOf(periods);
  if (obstacleIn(busy)) return undefined;
  const pairs = comparable(busy);
  const strict = ratiosOf(pairs, EARLY_TAIL);
  const { costs } = effects(pairs, strict);
  const mayGain =
    (strict.goodput.mean ?? 0) > GOODPUT_MARGIN || (strict.rtt.mean ?? 1) < 1 / RTT_MARGIN;
  if (costs.length === 0 || (mayGain && !below(strict.goodput, SAME_MARGIN))) return undefined;
  return {
    verdict: 'worse',
    reason: `stopped early, at ${costs.join(' and ')}`,
    ratios: shownRatios(pairs),
  };
}

export function judge(periods: readonly Period[]): Judgement {
  const busy = pairsOf(periods);
  const pairs = comparable(busy);
  const ratios = shownRatios(pairs);
  const give = (verdict: Judgement['verdict'], reason: string): Judgement => ({
    verdict,
    reason,
    ratios,
  });
  const obstacle = obstacleIn(busy);
  if (obstacle) return give('undecided', obstacle);
  const { gains, costs } = effects(pairs, ratiosOf(pairs, VERDICT_TAIL));
  if (gains.length > 0 && costs.length > 0)
    return give('undecided', `a trade: ${gains.join(' and ')}, but ${costs.join(' and ')}`);
  if (gains.length > 0) return give('better', gains.join(' and '));
  if (costs.length > 0) return give('worse', costs.join(' and '));
  return within(ratios.goodput, SAME_MARGIN)
    ? give('same', 'goodput is within a tenth, and nothing else is clearly different')
    : give('undecided', 'the traffic varies too much to tell: try a longer --duration');
}
