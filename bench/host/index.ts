/** Watching a whole host: many namespaces, and many short connections. */
import type { Figure } from '../figure.js';
import { counts, memory } from './churn.js';
import { refreshes, topShare } from './namespaces.js';

/** Of the usual times, which come to about six minutes. */
const SCALE = Number(process.env.CWND_BENCH_HOST_SCALE) || 1;
const scaled = (amount: number): number => Math.ceil(amount * SCALE);

export async function* host(signal: AbortSignal): AsyncGenerator<Figure, void> {
  yield* refreshes(scaled(3), signal);
  yield await topShare(scaled(40), signal);
  yield await topShare(scaled(40), signal, '1s');
  yield* counts(scaled(20), signal);
  yield* memory(scaled(120), signal);
}
