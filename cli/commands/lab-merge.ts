import { join } from 'node:path';
import { mergeShards } from '../../lab/results/assemble.js';
import { checkWritable, readResult, RESULT_FILE } from '../../lab/results/files.js';
import { mergeSearches } from '../../lab/search/merge.js';
import { publishMerged } from '../../lab/sweep/merge.js';
import { resultFiles } from '../../lab/sweep/output.js';
import { CwndError } from '../../loader/base/index.js';
import { isDirectory } from '../../loader/input/index.js';
import type { CommonOptions } from '../flags/common.js';
import { checkOverwrite } from '../flags/lab.js';
import { presentResult } from '../session/lab.js';
import { searchOrTuneLines } from '../tables/search.js';
import { note, printResult } from '../terminal/output.js';
import { plural } from '../terminal/text.js';

function filesAt(path: string): string[] {
  const files = isDirectory(path) ? resultFiles(path) : [path];
  if (files.length > 0) return files;
  throw new CwndError('not_found', `${path} holds no finished shard`, {
    cure: 'Run each with cwnd lab run --shard I/N -o DIR.',
  });
}

export function run(
  paths: string[],
  options: CommonOptions & { output?: string; overwrite?: boolean },
): void {
  const directory = options.output ?? (paths.length === 1 ? paths.find(isDirectory) : undefined);
  checkOverwrite({ output: directory, overwrite: options.overwrite });
  if (directory !== undefined) checkWritable(directory);
  const other = mergeSearches(paths, directory, options.overwrite);
  if (other) return printResult(options, other, () => searchOrTuneLines(other));
  const shards = paths.flatMap(filesAt).map((file) => ({ file, result: readResult(file) }));
  const result = mergeShards(shards);
  if (directory !== undefined) {
    const missing = publishMerged(directory, result, shards, options.overwrite);
    note(`wrote ${join(directory, RESULT_FILE)}`);
    if (missing[0])
      note(`warning: could not find ${plural(missing.length, 'kept file')}, such as ${missing[0]}`);
  }
  presentResult(result, options);
}
