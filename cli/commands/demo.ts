import { liveEngine } from '../../lab/engines/live.js';
import { runExperiment } from '../../lab/experiment/experiment.js';
import type { Outcome } from '../../lab/results/result.js';
import { describeLink } from '../../lab/scenario/describe.js';
import type { Scenario } from '../../lab/scenario/scenario.js';
import { demoPlan } from '../../lab/sweep/demo.js';
import { required } from '../../loader/base/index.js';
import { formatDuration, formatRate } from '../../loader/input/index.js';
import { LiveSource } from '../dashboard/live-source.js';
import { runDashboard } from '../dashboard/run.js';
import { isInteractive } from '../dashboard/screen.js';
import { durationFlag, type CommonOptions } from '../flags/common.js';
import { Interrupt } from '../session/interrupt.js';
import { formatTable } from '../tables/table.js';
import { note, printResult } from '../terminal/output.js';
import { formatPercent } from '../terminal/text.js';

interface DemoFlow {
  algorithm: string;
  link: string;
  utilization: number;
  goodput_bps: number;
  cwnd_mean: number | null;
  rtt_mean_us: number | null;
  retransmits: number | null;
}

function summarize(scenario: Scenario, { run }: Outcome): DemoFlow[] {
  return run.flows.map(({ cc, goodput_bps, cwnd_mean, rtt_mean_us, retransmits }, i) => ({
    algorithm: cc,
    link: describeLink(required(scenario.links[i], 'link')),
    utilization: run.links[i]?.utilization ?? 0,
    ...{ goodput_bps, cwnd_mean, rtt_mean_us, retransmits },
  }));
}

function table(flows: readonly DemoFlow[]): string[] {
  return formatTable(
    [
      { title: 'ALGORITHM', cell: (flow) => flow.algorithm },
      { title: 'LINK', cell: (flow) => flow.link },
      { title: 'USED', cell: (flow) => formatPercent(flow.utilization), right: true },
      { title: 'GOODPUT', cell: (flow) => formatRate(flow.goodput_bps), right: true },
      { title: 'CWND', cell: (flow) => flow.cwnd_mean?.toFixed(0), right: true },
      {
        title: 'RTT',
        cell: (flow) => flow.rtt_mean_us && formatDuration(flow.rtt_mean_us),
        right: true,
      },
      { title: 'RETRANS', cell: (flow) => flow.retransmits, right: true },
    ],
    flows,
  );
}

async function showFlows(
  netns: string,
  links: Map<string, string>,
  signal: AbortSignal,
): Promise<void> {
  using source = new LiveSource({ netns });
  await runDashboard(
    source,
    { title: 'cwnd demo', intervalUs: 250_000, sort: 'algorithm', links },
    signal,
  );
}

export async function run(options: CommonOptions & { duration?: string }): Promise<void> {
  const interactive = isInteractive() && !options.json;
  const durationUs = durationFlag('--duration', options.duration ?? (interactive ? '10m' : '15s'));
  const { points, objects, seed } = demoPlan(`${durationUs / 1e6}s`);
  const { scenario } = required(points[0], 'scenario');
  liveEngine().check(scenario);

  using interrupt = new Interrupt();
  let dashboard: Promise<void> | undefined;
  const onStart = (netns: string, names: string[]): void => {
    if (!interactive)
      return note(
        `running ${scenario.flows.length} flows on private links for ${formatDuration(durationUs)}`,
      );
    const links = scenario.links.map((link, i) => [names[i] ?? '', describeLink(link)] as const);
    dashboard = showFlows(netns, new Map(links), interrupt.signal).finally(() => interrupt.abort());
    dashboard.catch(() => undefined);
  };
  const outcome = await runExperiment(
    { scenario, seed, objects },
    { signal: interrupt.signal, onStart },
  ).finally(async () => {
    interrupt.abort();
    await dashboard;
  });

  const flows = summarize(scenario, outcome);
  printResult(options, { flows, warnings: outcome.warnings }, () => table(flows));
  for (const warning of outcome.warnings) note(`warning: ${warning}`);
}
