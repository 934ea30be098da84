/** One run of a scenario on the kernel that this process runs on. The engines of real kernels and the demo use it. */
import { release } from 'node:os';
import { Cleanup } from '../../loader/base/index.js';
import { untilUnlocked } from '../../loader/system/index.js';
import { Timeline } from '../base/timeline.js';
import { Network } from '../network/network.js';
import { readSysctls } from '../network/sysctls.js';
import { measureRun } from '../results/measure.js';
import { Recording } from '../results/recording.js';
import type { Outcome } from '../results/result.js';
import { sum } from '../results/series.js';
import { loadWarnings, processorTimes, watchDemand } from '../results/warnings.js';
import { withVariation } from '../scenario/variation.js';
import { kernelHosts } from '../traffic/kernel-hosts.js';
import { startTraffic } from '../traffic/start.js';
import { Algorithms } from './algorithms.js';
import { Collecting } from './collecting.js';
import { Collector } from './collector.js';
import { timesTransfers, type Job, type KeptSink } from './job.js';
import { Keeper } from './keeper.js';
import { Rig } from './rig.js';

const COLLECT_US = 50_000;
const PROGRESS_US = 250_000;

export interface ExperimentOptions {
  /** In virtual time, timers are never late and a whole host can be watched for overload. */
  virtual?: boolean;
  /** One that was made beforehand. The run uses it up. */
  rig?: Rig;
  /** Ends the run early. The figures then cover what was run. */
  signal?: AbortSignal | undefined;
  /** Called as traffic starts, with the namespace of the senders and each flow's kernel name. */
  onStart?: (senders: string, names: string[]) => void;
  onProgress?: ((timeUs: number) => void) | undefined;
  /** Takes the files that the job keeps. */
  sink?: KeptSink | undefined;
}

export async function runExperiment(job: Job, options: ExperimentOptions): Promise<Outcome> {
  const { seed, keep } = job;
  const scenario = withVariation(job.scenario, seed);
  const { signal, virtual = false, sink = (): void => undefined } = options;
  using rig = options.rig ?? new Rig();
  const trace = rig.takeTrace(timesTransfers(job), keep?.intervalUs);
  using network = new Network(scenario, seed, rig.senders, virtual ? 'virtual' : 'real');
  if (!virtual) await untilUnlocked(signal);
  using algorithms = new Algorithms(job, virtual);
  trace.refresh();
  using keeper = new Keeper(keep, sink, { trace, algorithms, senders: network.senders });
  await network.ready();

  using timeline = new Timeline();
  using cleanup = new Cleanup();
  const [before, busyShare] = [processorTimes(), watchDemand()];
  network.start(timeline);
  keeper.start(timeline);
  const sources = startTraffic(
    scenario,
    timeline,
    seed,
    kernelHosts(network, algorithms, timeline),
  );
  for (const source of sources) cleanup.use(source);
  const { flows, links, warmup_us: fromUs, measure_to_us: toUs } = scenario;
  const recording = new Recording(flows.length, links.length, fromUs, toUs);
  const collector = new Collector(recording, sources, timeline, keeper.trace);
  const collecting = new Collecting(collector, { trace, network, timeline });
  timeline.meanwhile(COLLECT_US, collecting);
  // Or what had arrived by these times would be a guess from the rounds on either side.
  for (const atUs of [fromUs, toUs ?? scenario.duration_us])
    timeline.at(atUs, () => collector.takeTraffic());
  timeline.every(PROGRESS_US, () => options.onProgress?.(timeline.now()));
  const finished = new Promise<void>((resolve) => {
    const stop = (): void => resolve();
    timeline.at(scenario.duration_us, stop);
    if (signal?.aborted) stop();
    signal?.addEventListener('abort', stop);
    cleanup.defer(() => signal?.removeEventListener('abort', stop));
  });
  options.onStart?.(
    network.senders.path,
    scenario.flows.map((flow) => algorithms.nameOf(flow)),
  );
  await Promise.race([finished, timeline.failure]);

  const endUs = Math.min(timeline.now(), scenario.duration_us);
  const senderBusy = virtual ? 0 : busyShare();
  await network.finish();
  // The kernel then tells of the transfers that are under way.
  if (timesTransfers(job)) trace.stop();
  collecting.finish();
  const warnings = loadWarnings(scenario, {
    lateShare: network.lateShare,
    senderBusy,
    refusedRequests: sum(sources.map(({ refused }) => refused)),
    droppedRecords: trace.summary().dropped,
    processorBefore: virtual ? before : undefined,
  });
  const { warnings: ofKeeping, ...printed } = keeper.finish(timeline, endUs);
  return {
    kernel: release(),
    sysctls: readSysctls(network.senders, scenario),
    run: { seed, ...measureRun(scenario, recording, endUs), ...printed },
    warnings: [...warnings, ...ofKeeping],
  };
}
