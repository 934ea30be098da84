/** What it costs to have 10,000 flows in 200 namespaces rather than in one. */
import { setTimeout } from 'node:timers/promises';
import { quantile } from '../../loader/base/index.js';
import { FlowReader, FlowWatch, type Flow } from '../../loader/watch/index.js';
import { ratio, summarize, timeMs, type Figure } from '../figure.js';
import { interactiveTop } from '../interactive-top.js';
import { commandMs, CWND, processorSeconds } from '../processes.js';
import { Load } from './load.js';
import { SERVER } from './namespace.js';

const [FLOWS, NAMESPACES] = [10_000, 200];
/** The kernel takes namespaces apart some time after they are let go. */
const SETTLE_MS = 2000;
/** Top's share is of the time after this, in which it loads its programs and its code is compiled. */
const START_MS = 10_000;
const WAYS = ['FlowReader', 'FlowWatch', 'cwnd flows --json'] as const;

type Costs = Record<(typeof WAYS)[number], number>;

/** The median, after a third as many to warm up. */
function usualMs(count: number, measure: () => number): number {
  const warmUp = Math.ceil(count / 3);
  return quantile(Array.from({ length: warmUp + count }, measure).slice(warmUp), 0.5);
}

async function refreshCosts(namespaces: number, signal: AbortSignal): Promise<Costs> {
  await using load = await Load.start('spread-main.js', namespaces, FLOWS);
  await setTimeout(SETTLE_MS, undefined, { signal });
  let found = 0;
  const count = ({ src, dst }: Flow): void => {
    if (src === SERVER.address || dst === SERVER.address) found++;
  };
  const refreshMs = (refresh: () => void): number =>
    usualMs(15, () => {
      found = 0;
      const ms = timeMs(refresh);
      if (found !== FLOWS) throw new Error(`found ${found} of ${FLOWS} flows`);
      return ms;
    });
  const commandCost = usualMs(3, () => commandMs(...CWND, 'flows', '--all-netns', '--json'));
  using reader = new FlowReader({ allNetns: true });
  const readerCost = refreshMs(() => reader.read().forEach(count));
  using watch = new FlowWatch({ allNetns: true }, count);
  const watchCost = refreshMs(() => watch.look());
  return { FlowReader: readerCost, FlowWatch: watchCost, 'cwnd flows --json': commandCost };
}

/** A look at the whole host would find both sets of flows, so they take turns to exist. */
export async function* refreshes(pairs: number, signal: AbortSignal): AsyncGenerator<Figure, void> {
  const results: { ours: Costs; peer: Costs }[] = [];
  const [many, one] = [NAMESPACES, 1];
  for (let i = 0; i < pairs; i++)
    results.push(
      i % 2 === 0
        ? { ours: await refreshCosts(many, signal), peer: await refreshCosts(one, signal) }
        : { peer: await refreshCosts(one, signal), ours: await refreshCosts(many, signal) },
    );
  for (const way of WAYS) {
    const each = results.map(({ ours, peer }) => ({ ours: ours[way], peer: peer[way] }));
    yield ratio(`${way}, 200 namespaces / one`, summarize(each), 'ms', { most: 2 });
  }
}

/** With no `interval`, top chooses its own. */
export async function topShare(
  seconds: number,
  signal: AbortSignal,
  interval?: string,
): Promise<Figure> {
  await using load = await Load.start('spread-main.js', NAMESPACES, FLOWS);
  await load.ask('send');
  const start = performance.now();
  await using top = await interactiveTop(interval && `--interval ${interval}`);
  const used = (): [seconds: number, of: number] => [
    processorSeconds(top.pid),
    (performance.now() - start) / 1e3,
  ];
  await setTimeout(START_MS, undefined, { signal });
  const [before, from] = used();
  await setTimeout(1e3 * seconds, undefined, { signal });
  const [after, to] = used();
  return {
    what: interval ? `  with --interval ${interval}` : 'cwnd top, 10,000 flows in 200 namespaces',
    value: (100 * (after - before)) / (to - from),
    unit: '% of a core',
    detail: `after ${before.toFixed(2)} s of it in its first ${from.toFixed(0)} s`,
    ...(!interval && { target: { most: 5 } }),
  };
}
