// The statistics of `cwnd try`, on more tries than any link has time for.
import { expect, test } from 'vitest';
import { seededRandom } from '#dist/lab/base/random.js';
import { nextOnTrial } from '#dist/loader/trial/schedule.js';
import { judge, judgeEarly } from '#dist/loader/trial/verdict.js';

const USUAL = {
  goodput_bps: 8e6,
  rtt_us: 50_000,
  retransmits: 10,
  network_share: 1,
  other_limit: 'idle',
};

/** Ten pairs, judged as a try would. `periodOf` is asked for each period in turn. */
function tryOf(random, periodOf) {
  const periods = [];
  while (periods.length < 20) {
    const on_trial = nextOnTrial(periods, random);
    const period = periodOf(on_trial, periods.length);
    const bytes = (period.goodput_bps * 3) / 8;
    periods.push({ ...period, on_trial, bytes, segments: bytes / 1448 });
    const early = periods.length % 2 === 0 && judgeEarly(periods);
    if (early) return { ...early, periods: periods.length };
  }
  return { ...judge(periods), periods: periods.length };
}

/** Each figure varies by a log-normal factor of `noise`. */
function verdictOf(random, onTrial, noise, other = {}) {
  const vary = (value) =>
    value *
    Math.exp(noise * Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random()));
  return tryOf(random, (on_trial) => {
    const { goodput_bps, rtt_us, retransmits, ...rest } = {
      ...USUAL,
      ...(on_trial ? onTrial : other),
    };
    return {
      ...{ ...rest, goodput_bps: vary(goodput_bps), rtt_us: vary(rtt_us) },
      retransmits: Math.round(vary(retransmits)),
    };
  });
}

/** One algorithm on both sides, with bursts that fill the link. The last 3 s of every 5 count. */
function burstyTry(random, lengths, cycles) {
  const draw = ([low, high]) => low + random() * (high - low);
  const bursts = [];
  for (let at = -random() * cycles[1]; at < 100; at += draw(cycles))
    bursts.push([at, at + draw(lengths)]);
  return tryOf(random, (_, i) => {
    const seconds = ([from, to]) =>
      Math.max(Math.min(to, 5 * i + 5) - Math.max(from, 5 * i + 2), 0);
    const share = bursts.reduce((sum, burst) => sum + seconds(burst), 0) / 3;
    return {
      ...{ ...USUAL, goodput_bps: share * USUAL.goodput_bps, network_share: share },
      ...{ rtt_us: share > 0 ? USUAL.rtt_us : null, retransmits: Math.round(10 * share) },
    };
  });
}

test.each([
  [[1, 2], [10, 20], 0],
  [[2, 2], [10, 10], 0],
  [[5, 5], [10, 10], 25],
  [[15, 15], [20, 20], 25],
  [[3, 9], [10, 20], 25],
  [[8, 10], [10, 20], 25],
])(
  'bursts of %j s in every %j s tell equals apart %d times in 500 at most',
  (lengths, cycles, most) => {
    const random = seededRandom(1, `bursts ${lengths} ${cycles}`);
    const tries = Array.from({ length: 500 }, () => burstyTry(random, lengths, cycles));
    expect(tries.filter(({ verdict }) => /better|worse/.test(verdict)).length).toBeLessThanOrEqual(
      most,
    );
    const widths = tries
      .flatMap(({ ratios }) => Object.values(ratios))
      .flatMap(({ low, high }) => (low === null ? [] : high / low));
    expect(widths.filter((width) => !(width > 1 && width <= 1e4))).toEqual([]);
  },
);

test('traffic that only grows does not favour whichever came second', () => {
  const random = seededRandom(1, 'growth');
  const growing = (_, i) => ({ ...USUAL, goodput_bps: 1e6 * 1.2 ** i });
  const verdicts = Array.from({ length: 500 }, () => tryOf(random, growing).verdict);
  expect(verdicts.filter((verdict) => /better|worse/.test(verdict)).length).toBeLessThanOrEqual(25);
});

test('figures that never vary still have an interval, and no loss at all has no ratio', () => {
  const steady = (figures) => verdictOf(seededRandom(1, 'steady'), figures, 0, figures).ratios;
  for (const { low, high } of Object.values(steady({})))
    expect([low < 1, 1 < high]).toEqual([true, true]);
  expect(steady({ retransmits: 0 }).retransmit_rate).toEqual({ mean: null, low: null, high: null });
});

test.each([0.01, 0.05, 0.2, 0.6, 1.5])(
  'with noise of %d, equals are told apart once in 20 at most',
  (noise) => {
    const random = seededRandom(1, `equal ${noise}`);
    const tries = Array.from({ length: 2000 }, () => verdictOf(random, {}, noise));
    expect(tries.filter(({ verdict }) => /better|worse/.test(verdict)).length).toBeLessThanOrEqual(
      100,
    );
  },
);

test('the interval of goodput holds the true ratio 95 times in 100', () => {
  const random = seededRandom(1, 'coverage');
  const ratios = Array.from(
    { length: 4000 },
    () => verdictOf(random, { goodput_bps: 12e6 }, 0.3).ratios,
  );
  const held = ratios.filter(({ goodput: { low, high } }) => low <= 1.5 && 1.5 <= high).length;
  // Three standard errors of a share of 4000.
  expect(Math.abs(held / ratios.length - 0.95)).toBeLessThan(0.0104);
});

test.each([
  [{ goodput_bps: 16e6 }, 'better', /times the goodput/],
  [{ rtt_us: 20_000 }, 'better', /times the RTT/],
  [{ goodput_bps: 8.1e6 }, 'same', /within a tenth/],
  [{ rtt_us: 100_000 }, 'worse', /times the RTT/],
  [{ retransmits: 200 }, 'worse', /times the retransmissions/],
  [{ goodput_bps: 16e6, rtt_us: 200_000 }, 'undecided', /a trade/],
  [{ goodput_bps: 4e6, rtt_us: 20_000 }, 'worse', /times the goodput/],
])('%j is %s', (onTrial, verdict, reason) => {
  expect(verdictOf(seededRandom(1, 'kinds'), onTrial, 0.03)).toMatchObject({
    verdict,
    reason: expect.stringMatching(reason),
  });
});

test('one that is clearly worse is stopped early, and a dead one as soon as any can be', () => {
  const random = seededRandom(1, 'early');
  expect(verdictOf(random, { goodput_bps: 2e6 }, 0.1).periods).toBeLessThanOrEqual(8);
  expect(verdictOf(random, { goodput_bps: 0, rtt_us: 0 }, 0.1)).toMatchObject({
    verdict: 'worse',
    periods: 6,
  });
});

test.each([
  [{ goodput_bps: 100e3 }, /too little traffic/],
  [{ network_share: 0.1 }, /the application limits/],
  [{ network_share: 0, other_limit: 'send_buffer' }, /its send buffer limits/],
])('traffic with %j is undecided', (both, reason) => {
  expect(verdictOf(seededRandom(1, 'held'), both, 0.03, both)).toMatchObject({
    verdict: 'undecided',
    reason: expect.stringMatching(reason),
  });
});
