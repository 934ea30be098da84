/** Joins the shards of a search or of a tuning. */
import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { CwndError, required } from '../../loader/base/index.js';
import { isDirectory, onFile } from '../../loader/input/index.js';
import { writeJson } from '../results/files.js';
import { sum } from '../results/series.js';
import { distinct, writeFailures } from './failures.js';
import type { SearchResult, TuneResult } from './results.js';
import { claim, fileName, readSaved, type Kind } from './store.js';
import { isBetter } from './tune.js';

const SHARD_FILE = /^(search|tune)-shard-\d+-of-\d+\.json$/;

type Either = SearchResult | TuneResult;

const invalid = (message: string, cure: string): CwndError =>
  new CwndError('invalid', message, { cure });

function readShards(kind: Kind, files: readonly string[]): Either[] {
  const read = files.map((file) => ({ file, result: readSaved(kind, file) as Either }));
  const first = required(read[0], 'shard');
  const { plan, shard: { count = 1 } = {} } = first.result;
  for (const { file, result } of read) {
    if (result.plan !== plan || result.shard?.count !== count)
      throw invalid(
        `${file} and ${first.file} are not shards of one ${kind}`,
        'Run every shard with the same algorithm and flags.',
      );
    if (result.kind === 'tune' && !Object.hasOwn(result, 'verdict'))
      throw invalid(`${file} has not finished`, 'Run its command again, and it carries on.');
  }
  const shards = new Map(read.map(({ result }) => [result.shard?.index, result]));
  if (shards.size === count) return [...shards.values()];
  throw invalid(`${count - shards.size} of the ${count} shards are missing`, 'Give every shard.');
}

function joined(shards: readonly Either[]): Either {
  const elapsed_us = sum(shards.map((each) => each.elapsed_us));
  const searches = shards.filter((each) => each.kind === 'search');
  const tunings = shards.filter((each) => each.kind === 'tune');
  if (searches[0]) {
    const { shard, resume, ...first } = searches[0] as SearchResult & { resume?: unknown };
    const paths_tried = sum(searches.map((each) => each.paths_tried));
    return {
      ...first,
      elapsed_us,
      paths_tried,
      failures: distinct(searches.flatMap((each) => each.failures)),
    };
  }
  // By the paths that they were tuned on, so that the others stay held out.
  const { shard, ...best } = tunings.reduce((a, b) => (isBetter(b, a) ? b : a));
  return { ...best, elapsed_us, candidates: sum(tunings.map((each) => each.candidates)) };
}

/** Undefined if these files and directories hold no such shard. */
export function mergeSearches(
  paths: readonly string[],
  directory: string | undefined,
  overwrite: boolean | undefined,
): Either | undefined {
  const files = paths
    .flatMap((path) =>
      isDirectory(path)
        ? onFile('read', path, () => readdirSync(path)).map((name) => join(path, name))
        : path,
    )
    .filter((path) => SHARD_FILE.test(basename(path)));
  if (!files[0]) return undefined;
  const kind = basename(files[0]).startsWith('tune') ? 'tune' : 'search';
  const result = joined(readShards(kind, files));
  if (directory === undefined) return result;
  const path = join(directory, fileName(kind));
  const held = claim(kind, path, result.plan, overwrite) as SearchResult | undefined;
  if (result.kind === 'search')
    writeFailures(directory, result.seed, result.failures, held?.failures ?? []);
  writeJson(path, result);
  return result;
}
