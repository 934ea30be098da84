import { join } from 'node:path';
import { loadClaim } from '../../lab/claims/claim.js';
import { claimIds } from '../../lab/claims/files.js';
import { judgeClaim, type JudgedClaim, type JudgedFigure } from '../../lab/claims/judge.js';
import { openEngine } from '../../lab/engines/open.js';
import { checkWritable } from '../../lab/results/files.js';
import { runSweep } from '../../lab/sweep/sweep.js';
import { CwndError } from '../../loader/base/index.js';
import { parseJobs, type EngineOptions } from '../flags/lab.js';
import { withProgress } from '../session/lab.js';
import { formatMetric } from '../tables/results.js';
import { formatTable } from '../tables/table.js';
import { note, printResult } from '../terminal/output.js';

interface Options extends EngineOptions {
  full?: boolean;
  quick?: boolean;
  output?: string;
}

function tolerance({ like, min, max }: JudgedFigure): string {
  const [low, high] = [min, max].map((bound) =>
    bound === undefined ? undefined : formatMetric(like, bound),
  );
  return low && high ? `${low} to ${high}` : low ? `at least ${low}` : `at most ${high ?? ''}`;
}

function describe(claims: readonly JudgedClaim[]): string[] {
  const rows = claims.flatMap(({ id, scaled, figures }) =>
    figures.map((figure, i) => ({ id: i > 0 ? '' : scaled ? `${id}*` : id, ...figure })),
  );
  const scaled = claims.flatMap(({ id, scaled: how }) => (how ? `* ${id}: ${how}` : []));
  return [
    ...formatTable(
      [
        { title: 'CLAIM', cell: (row) => row.id },
        { title: 'FIGURE', cell: (row) => row.what },
        { title: 'PUBLISHED', cell: (row) => row.published },
        { title: 'ACCEPTED', cell: tolerance },
        {
          title: 'OURS',
          cell: ({ like, ours }) => ours && formatMetric(like, ours.mean, ours.ci95),
        },
        { title: 'VERDICT', cell: (row) => (row.reproduced ? 'reproduced' : 'NOT reproduced') },
      ],
      rows,
    ),
    ...(scaled.length > 0 ? ['', 'Scaled down; --full runs the published size.', ...scaled] : []),
  ];
}

export async function run(ids: string[], options: Options): Promise<void> {
  const jobs = parseJobs(options);
  const claims = (ids.length > 0 ? [...new Set(ids.map((id) => id.toLowerCase()))] : claimIds())
    .map((id) => loadClaim(id, options.full ? 'full' : 'scaled'))
    .filter(({ quick }) => quick || !options.quick || ids.length > 0);
  checkWritable(options.output);
  for (const { id } of claims) checkWritable(options.output && join(options.output, id));
  const { kernel, judged } = await withProgress(async (signal, notify) => {
    const engine = await openEngine(options, signal, notify);
    const done: JudgedClaim[] = [];
    for (const claim of claims) {
      const result = await runSweep(claim.plan, engine, {
        ...{ signal, jobs, directory: options.output && join(options.output, claim.id) },
        notify: (activity, share) =>
          notify(`${claim.id} (${done.length + 1} of ${claims.length}): ${activity}`, share),
      });
      done.push(judgeClaim(claim, result));
    }
    return { kernel: engine.kernel, judged: done };
  });
  printResult(options, { format: 1, kernel, claims: judged }, () => describe(judged));
  for (const { id, warnings } of judged)
    for (const warning of warnings) note(`warning: ${id}: ${warning}`);
  const missed = judged.filter(({ reproduced }) => !reproduced).map(({ id }) => id);
  if (missed.length === 0) return;
  throw new CwndError('failed', `not reproduced: ${missed.join(', ')}`, {
    cure: 'docs/claims.md explains the known differences.',
  });
}
