/** Web-like transfers: Poisson arrivals, with the sizes of Ha's Type I traffic (Table 4.1). */
import { exponential, normal, type Random } from '../base/random.js';

const BODY = { share: 0.93, logMean: 9.357, logDeviation: 1.328 };
const TAIL = { shape: 1.1, minBytes: 133_000 };
/**
 * Uncut, a third of this tail's mean lies in transfers of many gigabytes, which no run is long
 * enough to meet. Every run would then offer less than it was asked to.
 */
const MAX_BYTES = 100e6;

const { shape, minBytes } = TAIL;
const TAIL_MEAN = (minBytes * (shape - (minBytes / MAX_BYTES) ** (shape - 1))) / (shape - 1);
const BODY_MEAN = Math.exp(BODY.logMean + BODY.logDeviation ** 2 / 2);
const MEAN_BYTES = BODY.share * BODY_MEAN + (1 - BODY.share) * TAIL_MEAN;

function transferBytes(random: Random): number {
  const bytes =
    random() <= BODY.share
      ? Math.exp(normal(random, BODY.logMean, BODY.logDeviation))
      : minBytes / random() ** (1 / shape);
  return Math.ceil(Math.min(bytes, MAX_BYTES));
}

/** Each call gives the next transfer, so that together they offer `rateBps` on average. */
export function webArrivals(
  random: Random,
  rateBps: number,
): () => { gapUs: number; bytes: number } {
  return () => ({
    gapUs: exponential(random, (MEAN_BYTES * 8e6) / rateBps),
    bytes: transferBytes(random),
  });
}
