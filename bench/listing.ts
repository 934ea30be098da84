/** Listing flows, beside ss. They all run our CUBIC, so that each has state to decode. */
import { FlowReader } from '../loader/watch/index.js';
import { attached } from './attached.js';
import { Crowd } from './crowd.js';
import { compare, ratio, timeMs, type Figure } from './figure.js';
import { commandMs, CWND, EMPTY_NODE, peakMegabytes } from './processes.js';

const PAIRS = 31;
const LIST = [...CWND, 'flows', '--json'] as const;

function refreshMs(reader: FlowReader, expected: number): number {
  return timeMs(() => {
    const found = reader.read();
    if (found.length !== expected) throw new Error(`found ${found.length} of ${expected} flows`);
  });
}

export async function* listing(): AsyncGenerator<Figure, void> {
  using cubic = attached('cubic');
  await using small = new Crowd();
  await small.grow(10_000, cubic.name);
  using reader = new FlowReader({ netns: small.netns.path });
  const refresh = (): number => refreshMs(reader, 10_000);
  const ss = (): number => small.netns.run(() => commandMs('ss', '-tinH'));
  const list =
    ({ netns }: Crowd) =>
    (): number =>
      netns.run(() => commandMs(...LIST));
  yield ratio('a refresh of 10,000 flows / ss', compare(PAIRS, refresh, ss), 'ms', { most: 0.25 });
  const peer = (): number => ss() + commandMs(...EMPTY_NODE);
  yield ratio('cwnd flows --json / ss + node', compare(PAIRS, list(small), peer), 'ms', {
    most: 1.3,
  });

  await using large = new Crowd();
  await large.grow(100_000, cubic.name);
  using largeReader = new FlowReader({ netns: large.netns.path });
  const largeRefresh = (): number => refreshMs(largeReader, 100_000);
  yield ratio('a refresh of 100,000 / 10,000', compare(PAIRS, largeRefresh, refresh), 'ms', {
    most: 12,
  });
  const visit = (each: FlowReader) => (): number => timeMs(() => each.forEach(() => undefined));
  yield ratio('  keeping no flow', compare(PAIRS, visit(largeReader), visit(reader)), 'ms');
  yield ratio('cwnd flows --json, 100,000 / 10,000', compare(5, list(large), list(small)), 'ms', {
    most: 12,
  });
  const value = large.netns.run(() => peakMegabytes(...LIST));
  yield { what: '  its peak memory', value, unit: 'MB', target: { most: 400 } };
}
