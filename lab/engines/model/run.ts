/** One run of a scenario on the model, in this thread. */
import { seededRandom } from '../../base/random.js';
import { Collector } from '../../experiment/collector.js';
import { timesTransfers, type Job } from '../../experiment/job.js';
import { hopsOf, JOIN_US } from '../../network/hops.js';
import { encodeNetwork, nanoseconds, SampleReader } from '../../network/settings.js';
import { recordedSysctls } from '../../network/sysctls.js';
import { measureRun } from '../../results/measure.js';
import { Recording } from '../../results/recording.js';
import type { Outcome } from '../../results/result.js';
import { sum } from '../../results/series.js';
import { lossWarnings } from '../../results/warnings.js';
import type { Scenario } from '../../scenario/scenario.js';
import { pathsOf } from '../../scenario/topology.js';
import { withVariation } from '../../scenario/variation.js';
import { startTraffic } from '../../traffic/start.js';
import { USUAL_INTERVAL_US, type RunControl } from '../engine.js';
import { ModelAlgorithms } from './algorithms.js';
import { ModelClock } from './clock.js';
import { Connections } from './connections.js';
import { Core, modelLayout } from './core.js';
import { ModelHosts } from './hosts.js';
import { ModelKeeper } from './keeper.js';
import { explainTrap } from './load.js';
import { modelSysctls, sysctlMembers } from './sysctls.js';
import { ModelTracer } from './tracer.js';
import { MODELLED_KERNEL } from './version.js';

/** Of a flow or a link. A longer run has them further apart, so that it takes no more memory. */
const MOST_SAMPLES = 10_000;
/** How often in a run it tells how far it is, and notes what untraced flows have received. */
const STAGES = 100;

type Control = Pick<RunControl, 'onProgress' | 'sink'>;

/** How often links are read. Drops that are less than a round trip apart must be seen to be so. */
function readingIntervals({ links }: Scenario, intervalUs: number): Record<string, number> {
  const rttUs = Math.min(...links.map(({ rtt_us }) => rtt_us));
  return { reading_us: intervalUs, drop_reading_us: Math.floor(Math.min(intervalUs / 10, rttUs)) };
}

function runOn(core: Core, job: Job, { onProgress, sink = () => undefined }: Control): Outcome {
  const { seed, keep } = job;
  const scenario = withVariation(job.scenario, seed);
  const { flows, links, duration_us: endUs, warmup_us: fromUs, measure_to_us: toUs } = scenario;
  const spreadUs = Math.max(Math.ceil(endUs / MOST_SAMPLES), USUAL_INTERVAL_US);
  const intervalUs = keep?.intervalUs ?? spreadUs;
  const sysctls = modelSysctls(scenario);

  const algorithms = new ModelAlgorithms(core, job.objects);
  const transfers = timesTransfers(job);
  const tracer = new ModelTracer(core, algorithms.owners, { transfers, intervalUs });
  for (const { algorithm } of flows) if (algorithm) algorithms.get(algorithm);
  const { hops, routes } = hopsOf(scenario, seed);
  const hosts = modelLayout('host_settings').build({
    ...sysctlMembers(sysctls),
    ...Object.fromEntries(Array.from(tracer.programs, ([name, at]) => [`tracer.${name}`, at])),
    ...readingIntervals(scenario, spreadUs),
    offloads: Number(scenario.offloads === true),
    fq: Number(scenario.sender_queue === 'fq'),
    ack_every_packet: Number(scenario.ack_every_packet === true),
    capture: Number(keep?.kinds.includes('pcap') === true),
    join_ns: scenario.ack_every_packet ? 0 : nanoseconds(JOIN_US),
    seed: Math.floor(seededRandom(seed, 'hosts')() * 2 ** 53),
  });
  core.calls.start(core.put(encodeNetwork(hops, routes)), core.put(hosts));

  const clock = new ModelClock(core.calls);
  const connections = new Connections(core, clock);
  const { prints } = algorithms;
  const keeper = new ModelKeeper(keep, sink, { connections, clock, prints, intervalUs });
  const network = { scenario, paths: pathsOf(scenario), connections, algorithms };
  const sources = startTraffic(
    scenario,
    clock,
    seed,
    (spec, i) => new ModelHosts(network, spec, i),
  );
  const recording = new Recording(flows.length, links.length, fromUs, toUs);
  const collector = new Collector(recording, sources, clock, keeper.trace);
  const reader = new SampleReader();
  core.listeners.reading = (at) =>
    recording.links[reader.hop(core.data, at)]?.push(reader.read(core.data, at));
  for (const atUs of [fromUs, toUs ?? endUs])
    clock.at(atUs, () => {
      core.calls.read_links();
      collector.takeTraffic();
    });
  for (let stage = 1; stage < STAGES; stage++)
    clock.at((endUs * stage) / STAGES, () => {
      collector.takeTraffic();
      onProgress(clock.now());
    });

  clock.runUntil(endUs, () => collector.takeRecords(tracer.poll(clock.now())));
  core.calls.read_links();
  core.calls.stop_tracing();
  collector.takeRecords(tracer.poll(Infinity));
  collector.finish();
  const { warnings, ...printed } = keeper.finish(endUs, tracer.dropped);
  const refusedRequests = sum(sources.map(({ refused }) => refused));
  return {
    kernel: MODELLED_KERNEL,
    sysctls: recordedSysctls(scenario, (name) => sysctls[name] ?? ''),
    run: { seed, ...measureRun(scenario, recording, endUs), ...printed },
    warnings: [...lossWarnings({ refusedRequests, droppedRecords: tracer.dropped }), ...warnings],
  };
}

export function runModel(job: Job, control: Control): Outcome {
  using core = new Core();
  try {
    return runOn(core, job, control);
  } catch (error) {
    throw explainTrap(error);
  }
}
