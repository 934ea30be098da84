/** A search's failures and a tuning's figures, for the terminal. */
import type { Failure, SearchResult, TuneFigures, TuneResult } from '../../lab/search/results.js';
import { formatDuration } from '../../loader/input/index.js';
import { shellWord } from '../../loader/system/index.js';
import { asText, plural } from '../terminal/text.js';
import { describeEngine } from './engine.js';
import { formatTable, type Column } from './table.js';

const ratio = (value: number): string => value.toFixed(value < 0.1 ? 3 : 2);

function evidence({ status, model, kernel }: Failure): string {
  const onModel = `${ratio(model.ratio)} on the model`;
  if (!kernel) return `Not run on a real kernel: a ratio of ${onModel}`;
  const word =
    status === 'inconclusive' ? 'Inconclusive' : status === 'refuted' ? 'Refuted' : 'Confirmed';
  return `${word} on Linux ${kernel.kernel}: a ratio of ${ratio(kernel.ratio)} over ${plural(kernel.runs, 'seed')}, and ${onModel}`;
}

export function searchLines(result: SearchResult, directory?: string): string[] {
  const { cc, goal, failures, paths_tried, elapsed_us, shard } = result;
  const hasFiles = directory !== undefined && !shard && failures.length > 0;
  return [
    `${describeEngine(result)}, seed ${result.seed}`,
    `${cc}, goal ${goal}: ${plural(failures.length, 'kind')} of failure, from ${plural(paths_tried, 'path')} in ${formatDuration(elapsed_us)}`,
    ...failures.flatMap((each) => [
      '',
      each.sentence,
      `  ${each.path}`,
      `  ${evidence(each)}`,
      ...(shard ? [] : [`  ${each.file}`]),
    ]),
    ...(hasFiles ? ['', `cwnd lab run repeats each from its file in ${directory}`] : []),
  ].map(asText);
}

const VERDICTS = {
  better: 'It does better than the defaults. Confirm that on a real kernel:',
  no_gain: 'These paths do not show it to be faster than the defaults, so keep those.',
  harmful: 'It harms a neighbour on more of these paths than the defaults do, so keep those.',
};

export function tuneLines(result: TuneResult): string[] {
  const { held_out: heldOut, tuning, tuned_cc: tuned, verdict } = result;
  type Row = [string, Record<string, number>, TuneFigures];
  const pair = (title: string, of: (figures: TuneFigures) => number[]): Column<Row> => ({
    title,
    cell: ([, , figures]) => of(figures).map(ratio).join(' (') + ')',
    right: true,
  });
  const columns: Column<Row>[] = [
    { title: '', cell: ([name]) => name },
    ...Object.keys(result.params).map((name): Column<Row> => ({
      title: name,
      cell: ([, params]) => String(params[name]),
      right: true,
    })),
    pair('UTILIZATION', ({ utilization }) => [utilization.mean, utilization.worst]),
    pair('RTT', ({ delay }) => [delay.mean, delay.worst]),
    pair('CUBIC KEEPS', ({ neighbour }) => [neighbour.median, neighbour.worst]),
    { title: 'HARMED', cell: ([, , figures]) => figures.harmed_paths, right: true },
  ];
  return [
    `${describeEngine(result)}, seed ${result.seed}`,
    `Of ${plural(result.candidates, 'setting')} on ${tuning.paths} random paths, the best is ${tuned}`,
    '',
    `On ${heldOut.paths} other paths, as ratios to the scorecard's baselines, with the worst in brackets:`,
    ...formatTable(columns, [
      ['defaults', result.defaults, heldOut.defaults],
      ['tuned', result.params, heldOut.tuned],
    ]),
    '',
    VERDICTS[verdict],
    ...(verdict === 'better' ? [`  cwnd lab evaluate ${shellWord(tuned)}`] : []),
  ].map(asText);
}

export function searchOrTuneLines(result: SearchResult | TuneResult): string[] {
  return result.kind === 'search' ? searchLines(result) : tuneLines(result);
}
