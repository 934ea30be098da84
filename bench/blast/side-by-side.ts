/** Runs rivals on copies of one link in one guest, which costs less than a run for each. */
import {
  runScenario,
  type FlowInput,
  type FlowResult,
  type LinkInput,
  type LinkResult,
  type RunOptions,
  type ScenarioInput,
} from '../../lab/index.js';
import { mean } from '../../lab/results/series.js';
import { required } from '../../loader/base/index.js';

export const BBR = 'kernel:bbr';
export const BLASTS = ['blast', 'cubic,loss=blast'] as const;
export const BASES = { blast: 'bic', 'cubic,loss=blast': 'cubic' } as const;

/** Nothing was tuned on these seeds. */
const SEEDS = { seed: 101, runs: 5 };

/** One rival's link and flows, in one run. */
export interface Sample {
  link: LinkResult;
  flows: FlowResult[];
}

export type OneLink = Omit<ScenarioInput, 'link' | 'flow'> & { link: LinkInput };
export type Rival = readonly [name: string, flows: FlowInput[]];

/** Gives each rival's samples by its name, one for each seed. */
export async function sideBySide(
  scenario: OneLink,
  rivals: readonly Rival[],
  options: RunOptions,
): Promise<(name: string) => Sample[]> {
  const flow = rivals.flatMap(([, flows], i) => flows.map((each) => ({ ...each, links: [i + 1] })));
  const link = rivals.map(() => scenario.link);
  const table = { ...SEEDS, trace_points: 0, ...scenario, link, flow };
  const { runs, warnings } = await runScenario(table, options);
  for (const warning of warnings) console.error(`warning: ${warning}`);
  return (name) => {
    const index = rivals.findIndex(([each]) => each === name);
    return runs.map(({ links, flows }) => ({
      link: required(links[index], name),
      flows: flows.filter((_, i) => flow[i]?.links[0] === index + 1),
    }));
  };
}

export const flowOf = ({ flows }: Sample, index = 0): FlowResult => required(flows[index], 'flow');

export const meanOf = (samples: Sample[], read: (sample: Sample) => number): number =>
  mean(samples.map(read)) ?? 0;

/** The mean over `baseline`, and in brackets the lowest seed's. */
export function ratio(samples: Sample[], read: (s: Sample) => number, baseline: number): string {
  const lowest = Math.min(...samples.map(read)) / baseline;
  return `${(meanOf(samples, read) / baseline).toFixed(2)} (${lowest.toFixed(2)})`;
}
