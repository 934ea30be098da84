// The relay's stages on a clock of their own, where every packet can be followed.
import { expect, test } from 'vitest';
import { DelayStage } from '#dist/lab/network/delay-stage.js';

/** Sends a packet each millisecond, and returns each one's number and delay in the order that they leave. */
function through(config, seed = 1, count = 20_000) {
  const stage = new DelayStage({ delayUs: 30_000, stream: 'test', ...config }, seed);
  const left = [];
  const send = (number, atUs) => left.push({ number, atUs, delayUs: atUs - 1000 * number });
  for (let number = 0; number < count; number++) {
    stage.release(1000 * number, send);
    stage.accept(number, 1000 * number);
  }
  stage.release(1e12, send);
  expect(left).toHaveLength(count);
  return left;
}

const overtaken = (left) => left.filter(({ number }, i) => number < left[i - 1]?.number);

test('reordering holds back its share of packets, each by its delay', () => {
  const reorder = { share: 0.05, delay_us: 4500 };
  const left = through({ reorder });
  expect(new Set(left.map(({ delayUs }) => delayUs))).toEqual(new Set([30_000, 34_500]));
  // Three standard deviations.
  expect(Math.abs(overtaken(left).length - 1000)).toBeLessThan(93);
  expect(through({ reorder })).toEqual(left);
  expect(through({ reorder }, 2)).not.toEqual(left);
});

test('jitter, batches and a falling delay never reorder', () => {
  const left = through({ jitterUs: 9000, aggregationUs: 5000, steps: [[5e6, 10_000]] });
  expect(overtaken(left)).toEqual([]);
  expect(left.at(-1).delayUs).toBeLessThan(27_000);
});

test('batches come at their mean interval, give or take a half', () => {
  const times = [...new Set(through({ aggregationUs: 10_000 }).map(({ atUs }) => atUs))];
  const gaps = times.slice(1).map((atUs, i) => atUs - times[i]);
  expect(Math.abs(gaps.length - 2000)).toBeLessThan(40);
  expect([Math.min(...gaps) / 1e3, Math.max(...gaps) / 1e3].map(Math.round)).toEqual([5, 15]);
});
