import { join } from 'node:path';
import { loadClaim } from '../../lab/claims/claim.js';
import { claimIds } from '../../lab/claims/files.js';
import type { JudgedClaim } from '../../lab/claims/judge.js';
import { largestClaim, reproduce } from '../../lab/claims/reproduce.js';
import { LEAST_SEEDS, USUAL_MOST_SEEDS } from '../../lab/claims/verdict.js';
import { engineFields } from '../../lab/engines/engine.js';
import { openEngine } from '../../lab/engines/open.js';
import { checkWritable } from '../../lab/results/files.js';
import { CwndError, usageError } from '../../loader/base/index.js';
import { checkOverwrite, parseJobs, type EngineOptions } from '../flags/lab.js';
import { withProgress } from '../session/lab.js';
import { describeClaims } from '../tables/claims.js';
import { describeEngine } from '../tables/engine.js';
import { note, printResult } from '../terminal/output.js';

interface Options extends EngineOptions {
  full?: boolean;
  quick?: boolean;
  maxSeeds?: string;
  output?: string;
  overwrite?: boolean;
}

function parseMostSeeds(text = `${USUAL_MOST_SEEDS}`): number {
  if (/^\d{1,3}$/.test(text) && Number(text) >= LEAST_SEEDS) return Number(text);
  throw usageError(
    `--max-seeds: "${text}" is not a number of seeds`,
    `Give a whole number from ${LEAST_SEEDS} to 999.`,
  );
}

function failureOf(judged: readonly JudgedClaim[]): string {
  return ['not_reproduced', 'inconclusive']
    .flatMap((wanted) => {
      const ids = judged.filter(({ verdict }) => verdict === wanted).map(({ id }) => id);
      return ids.length > 0 ? `${wanted.replace('_', ' ')}: ${ids.join(', ')}` : [];
    })
    .join('; ');
}

export async function run(ids: string[], options: Options): Promise<void> {
  const [jobs, mostSeeds] = [parseJobs(options), parseMostSeeds(options.maxSeeds)];
  checkOverwrite(options);
  const chosen = (ids.length > 0 ? [...new Set(ids.map((id) => id.toLowerCase()))] : claimIds())
    .map((id) => loadClaim(id, 'scaled'))
    .filter(({ quick }) => quick || !options.quick || ids.length > 0);
  checkWritable(options.output);
  for (const { id } of chosen) checkWritable(options.output && join(options.output, id));
  const { origin, judged } = await withProgress(async (signal, notify) => {
    const opened = await openEngine(options, signal, notify);
    const claims = options.full ? chosen.map(({ id }) => largestClaim(id, opened.name)) : chosen;
    const scenarios = claims.flatMap(({ plan }) => plan.points.map(({ scenario }) => scenario));
    for (const scenario of scenarios) opened.check(scenario);
    const done: JudgedClaim[] = [];
    for (const claim of claims) {
      const label = `${claim.id} (${done.length + 1} of ${claims.length})`;
      const directory = options.output && join(options.output, claim.id);
      done.push(
        await reproduce(claim, opened, {
          ...{ signal, jobs, mostSeeds, directory, overwrite: options.overwrite },
          notify: (activity, share) => notify(`${label}: ${activity}`, share),
        }),
      );
    }
    return { origin: engineFields(opened, scenarios), judged: done };
  });
  printResult(options, { format: 1, ...origin, max_seeds: mostSeeds, claims: judged }, () => [
    ...(origin.engine === 'model' ? [describeEngine(origin), ''] : []),
    ...describeClaims(judged, options.full ?? false),
  ]);
  for (const { id, warnings } of judged)
    for (const warning of warnings) note(`warning: ${id}: ${warning}`);
  const failure = failureOf(judged);
  if (failure)
    throw new CwndError('failed', failure, {
      cure: 'docs/claims.md explains the known differences.',
    });
}
