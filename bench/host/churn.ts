/** Whether the watchers keep count, and their size, with 5,000 connections opening each second. */
import { setTimeout } from 'node:timers/promises';
import { quantile } from '../../loader/base/index.js';
import type { Group } from '../../loader/watch/index.js';
import type { Figure } from '../figure.js';
import { interactiveTop } from '../interactive-top.js';
import { residentMegabytes } from '../processes.js';
import { Load } from './load.js';
import { createContainerNetns, SERVER } from './namespace.js';
import { MetricsServer, Watcher } from './watchers.js';

const PER_SECOND = 5000;
const RESPONSE_BYTES = 2000;
/** The clients' service. They only receive, so a trace has none of them. */
const CLIENTS = `${SERVER.address}:${SERVER.port}`;
const SERVERS = `:${SERVER.port}`;
/** `flows` does not say when it has begun to count. */
const START_MS = 3000;
const SCRAPE_SECONDS = 15;

function startLoad(): Promise<Load> {
  using netns = createContainerNetns();
  return netns.run(() => Load.start('churn-main.js', PER_SECOND, RESPONSE_BYTES));
}

function pace(connections: number, seconds: number): Figure {
  const value = connections / seconds;
  return {
    what: 'connections opened',
    value,
    unit: 'a second',
    target: { least: 0.99 * PER_SECOND },
  };
}

/** `count` gives a service's flows that opened, those that ended, and the bytes that it received. */
function errors(what: string, connections: number, count: (service: string) => number[]): Figure {
  // The FIN counts as a byte.
  const expected = [
    connections,
    connections,
    connections * (RESPONSE_BYTES + 1),
    connections,
    connections,
  ];
  const found = [...count(CLIENTS), ...count(SERVERS).slice(0, 2)];
  return {
    what: `  ${what}`,
    value: expected.filter((each, i) => each !== found[i]).length,
    unit: 'wrong counts',
    detail: `${found.join(', ')} against ${expected.join(', ')}`,
    target: { most: 0 },
  };
}

function inTables(output: string): (service: string) => number[] {
  const groups = output
    .trim()
    .split('\n')
    .flatMap((line) => JSON.parse(line) as Group[]);
  return (service) =>
    (['opened', 'ended', 'received_bytes'] as const).map((name) =>
      groups.reduce((sum, group) => sum + (group.key === service ? group[name] : 0), 0),
    );
}

async function inMetrics(server: MetricsServer): Promise<(service: string) => number[]> {
  const sum = await server.scrape();
  return (service) =>
    ['opened_flows', 'closed_flows', 'received_bytes'].map((name) =>
      sum(`cwnd_${name}_total`, `service="${service}"`),
    );
}

/** All three watch the same connections. */
export async function* counts(seconds: number, signal: AbortSignal): AsyncGenerator<Figure, void> {
  await using load = await startLoad();
  const flags = ['--all-netns', '--by', 'service', '--duration', '1h', '--json'];
  await using flows = new Watcher(['flows', ...flags]);
  await using top = new Watcher(['top', ...flags]);
  await using metrics = new MetricsServer();
  await Promise.all([top.says('stdout', /\n/), metrics.url()]);
  await setTimeout(START_MS, undefined, { signal });
  const connections = seconds * PER_SECOND;
  yield pace(connections, Number(await load.ask(connections)));
  yield errors('cwnd flows --by', connections, inTables(await flows.stop()));
  yield errors('cwnd top --by', connections, inTables(await top.stop()));
  yield errors('cwnd metrics', connections, await inMetrics(metrics));
}

/** In the first fifth, buffers are still being touched for the first time. */
function* sizes(what: string, resident: readonly number[]): Generator<Figure, void> {
  const fifth = (n: number): number =>
    quantile(resident.slice((n * resident.length) / 5, ((n + 1) * resident.length) / 5), 0.5);
  yield {
    what: `  ${what}, at most`,
    value: Math.max(...resident),
    unit: 'MB',
    target: { most: 150 },
  };
  yield {
    what: '    last / second fifth',
    value: fifth(4) / fifth(1),
    detail: `${fifth(4).toFixed(0)} against ${fifth(1).toFixed(0)} MB`,
    target: { most: 1.05 },
  };
}

export async function* memory(seconds: number, signal: AbortSignal): AsyncGenerator<Figure, void> {
  await using load = await startLoad();
  await using top = await interactiveTop();
  await using scraped = new MetricsServer();
  await using unscraped = new MetricsServer();
  await Promise.all([scraped.url(), unscraped.url()]);
  const watched = Object.entries({
    'cwnd top': top,
    'cwnd metrics': scraped,
    'cwnd metrics, never scraped': unscraped,
  }).map(([what, { pid }]) => ({ what, pid, resident: [] as number[] }));
  let tookSeconds = 0;
  for (let second = 1; second <= seconds; second++) {
    tookSeconds += Number(await load.ask(PER_SECOND));
    signal.throwIfAborted();
    for (const { pid, resident } of watched) resident.push(residentMegabytes(pid));
    if (second % SCRAPE_SECONDS === 0) await scraped.scrape();
  }
  const connections = seconds * PER_SECOND;
  yield pace(connections, tookSeconds);
  for (const { what, resident } of watched) yield* sizes(what, resident);
  yield errors('cwnd metrics, at its first scrape', connections, await inMetrics(unscraped));
}
