/** Process 1 of a guest that runs `cwnd try` on the traffic of lab scenarios. */
import { openSync, readFileSync, writeFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { seededRandom } from '../../lab/base/random.js';
import { Timeline } from '../../lab/base/timeline.js';
import { loadModules, mount, mountSystem } from '../../lab/engines/virtual/guest-system.js';
import { Algorithms } from '../../lab/experiment/algorithms.js';
import { kernelHosts } from '../../lab/traffic/kernel-hosts.js';
import { startTraffic } from '../../lab/traffic/start.js';
import { Rig } from '../../lab/experiment/rig.js';
import { Network } from '../../lab/network/network.js';
import type { Scenario } from '../../lab/scenario/scenario.js';
import { withVariation } from '../../lab/scenario/variation.js';
import { Cleanup } from '../../loader/base/index.js';
import { tryAlgorithm, type TryOptions, type TryResult } from '../../loader/trial/index.js';
import { clientTimes, type ClientTimes } from './try-clients.js';

export interface TryJob extends Pick<
  TryOptions,
  'against' | 'goal' | 'newOnly' | 'durationUs' | 'periodUs'
> {
  scenario: Scenario;
  seed: number;
  spec: string;
}

export interface Tried {
  result: TryResult;
  seconds: number;
  /** Of a server. */
  clients: ClientTimes | undefined;
}

/** How long the clients wait afterwards for the responses that are still on their way. */
const PATIENCE_US = 20e6;

/** The lab's network and traffic without its recording, which would cost more than the try. */
async function run({ scenario: planned, seed, spec, ...options }: TryJob): Promise<Tried> {
  const scenario = withVariation(planned, seed);
  using rig = new Rig();
  using network = new Network(scenario, seed, rig.senders, 'virtual');
  using algorithms = new Algorithms({ scenario, seed, objects: new Map() });
  await network.ready();
  using timeline = new Timeline();
  using cleanup = new Cleanup();
  const originMs = Date.now() - timeline.now() / 1e3;
  network.start(timeline);
  const sources = startTraffic(
    scenario,
    timeline,
    seed,
    kernelHosts(network, algorithms, timeline),
  ).map((each) => cleanup.use(each));
  await setTimeout(scenario.warmup_us / 1e3);

  // The order of the turns.
  Math.random = seededRandom(seed, 'turns');
  const beganUs = timeline.now();
  const result = await tryAlgorithm(spec, { ...options, netns: network.senders.path });
  const seconds = (timeline.now() - beganUs) / 1e6;
  const server = sources.find((source) => source.options.spec.type === 'server');
  if (!server) return { result, seconds, clients: undefined };
  server.stopped = true;
  for (
    const untilUs = timeline.now() + PATIENCE_US;
    server.unfinished.size > 0 && timeline.now() < untilUs;
  )
    await setTimeout(500);
  const waiting = Array.from(server.unfinished, (each) => ({ ...each, endUs: timeline.now() }));
  const requests = [...server.transfers, ...waiting].map(({ startUs, endUs }) => ({
    startMs: originMs + startUs / 1e3,
    timeUs: endUs - startUs,
  }));
  return { result, seconds, clients: clientTimes(result, requests) };
}

mountSystem();
mount('cgroup2', '/sys/fs/cgroup');
loadModules('all');
const uart = openSync('/dev/ttyS1', 'w');
setInterval(() => writeFileSync(uart, '\n'), 5000);
for (const job of JSON.parse(readFileSync('/job.json', 'utf8')) as TryJob[])
  writeFileSync(uart, `${JSON.stringify(await run(job))}\n`);
writeFileSync(uart, 'done\n');
