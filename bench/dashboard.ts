/** The dashboard on 10,000 flows that all send, in a terminal of 200 by 60. */
import { setTimeout } from 'node:timers/promises';
import { quantile } from '../loader/base/index.js';
import { attached } from './attached.js';
import { Crowd } from './crowd.js';
import type { Figure } from './figure.js';
import { interactiveTop } from './interactive-top.js';
import { processorSeconds, residentMegabytes } from './processes.js';

const SECONDS = Number(process.env.CWND_BENCH_TOP_SECONDS) || 600;

export async function* dashboard(signal: AbortSignal): AsyncGenerator<Figure, void> {
  using cubic = attached('cubic');
  await using crowd = new Crowd();
  await crowd.grow(10_000, cubic.name);
  crowd.stir();
  await using top = await interactiveTop();
  const { pid } = top;
  const resident: number[] = [];
  const start = performance.now();
  while (resident.length < SECONDS) {
    await setTimeout(1000, undefined, { signal });
    resident.push(residentMegabytes(pid));
  }
  const share = (1e3 * processorSeconds(pid)) / (performance.now() - start);

  yield {
    what: 'cwnd top, 10,000 flows',
    value: 100 * share,
    unit: '% of a core',
    target: { most: 10 },
  };
  // In the first fifth the sparklines are still filling.
  const fifth = (n: number): number =>
    quantile(resident.slice((n * SECONDS) / 5, ((n + 1) * SECONDS) / 5), 0.5);
  yield {
    what: `  its memory, last / second fifth of ${SECONDS} s`,
    value: fifth(4) / fifth(1),
    detail: `${fifth(4).toFixed(0)} against ${fifth(1).toFixed(0)} MB`,
    target: { most: 1.05 },
  };
}
