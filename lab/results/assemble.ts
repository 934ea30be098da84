/** Puts runs together into a result, whether they were just run or come from shards. */
import { CwndError, required } from '../../loader/base/index.js';
import { LIMITS } from '../scenario/limits.js';
import type { FlowSpec } from '../scenario/scenario.js';
import { completionWarnings, thinCompletions } from './completions.js';
import { verdictsOf } from './expectations.js';
import { summarize } from './metrics.js';
import { RESULT_FORMAT, type LabResult, type Point, type Run } from './result.js';

export type ResultParts = Omit<
  LabResult,
  'format' | 'scenario' | 'sysctls' | 'points' | 'verdicts'
> & {
  points: Omit<Point, 'summary'>[];
};

export function isComplete(result: Pick<LabResult, 'runs' | 'total_runs'>): boolean {
  return result.runs.length === result.total_runs;
}

function withoutPoints(flow: FlowSpec): FlowSpec {
  if (!flow.size_cdf) return flow;
  const { points, ...size_cdf } = flow.size_cdf;
  return { ...flow, size_cdf };
}

export function assemble(parts: ResultParts): LabResult {
  const { plan, name, engine, kernel, stand_ins, seed, total_runs, expect } = parts;
  const runs = parts.runs
    .toSorted((a, b) => a.index - b.index)
    .map((run) => ({ ...run, flows: thinCompletions(run.flows, LIMITS.completions / total_runs) }));
  const points = parts.points.map(({ settings, scenario, sysctls }, index) => ({
    settings,
    scenario: {
      ...scenario,
      links: scenario.links.map(({ trace_ms, reverse_trace_ms, rtt_steps, ...link }) => link),
      flows: scenario.flows.map(withoutPoints),
    },
    sysctls,
    summary: summarize(runs.filter((run) => run.point === index)),
  }));
  const { scenario, sysctls } = required(points[0], 'point');
  return {
    format: RESULT_FORMAT,
    ...{ plan, name, engine, kernel, ...(stand_ins && { stand_ins }) },
    ...{ scenario, sysctls, seed, total_runs, points, expect },
    // A shard cannot be judged: it holds only some of each point's runs.
    verdicts: isComplete(parts) ? verdictsOf(expect, points, runs) : [],
    warnings: [...new Set([...parts.warnings, ...completionWarnings(runs)])].sort(),
    runs,
  };
}

/** The whole result from its shards, each with the name of its file. */
export function mergeShards(shards: readonly { file: string; result: LabResult }[]): LabResult {
  const first = required(shards[0], 'shard');
  const stranger = shards.find(({ result }) => result.plan !== first.result.plan);
  if (stranger) {
    throw new CwndError(
      'invalid',
      `${stranger.file} and ${first.file} are not shards of one sweep`,
      {
        cure: 'Run every shard with the same scenario, flags, build and kernel.',
      },
    );
  }
  const all = shards.map(({ result }) => result);
  const runs = new Map<number, Run>(
    all.flatMap((each) => each.runs.map((run) => [run.index, run])),
  );
  const total = first.result.total_runs;
  if (runs.size < total) {
    throw new CwndError('invalid', `${total - runs.size} of the ${total} runs are missing`, {
      cure: 'Give every shard, or run those that have not finished.',
    });
  }
  return assemble({
    ...first.result,
    runs: [...runs.values()],
    warnings: all.flatMap((each) => each.warnings),
    // Only a shard that ran a point has seen its sysctls.
    points: first.result.points.map((point, index) => {
      const witness = all.find((each) => each.runs.some((run) => run.point === index));
      return witness?.points[index] ?? point;
    }),
  });
}
