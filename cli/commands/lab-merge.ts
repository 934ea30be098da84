import { join } from 'node:path';
import { mergeShards } from '../../lab/results/assemble.js';
import { checkWritable, readResult, RESULT_FILE, writeJson } from '../../lab/results/files.js';
import { claimDirectory, resultFiles } from '../../lab/sweep/sweep.js';
import { CwndError } from '../../loader/base/index.js';
import { isDirectory } from '../../loader/input/index.js';
import type { CommonOptions } from '../flags/common.js';
import { presentResult } from '../session/lab.js';
import { note } from '../terminal/output.js';

function filesAt(path: string): string[] {
  const files = isDirectory(path) ? resultFiles(path) : [path];
  if (files.length > 0) return files;
  throw new CwndError('not_found', `${path} holds no finished shard`, {
    cure: 'Run each with cwnd lab run --shard I/N -o DIR.',
  });
}

export function run(paths: string[], options: CommonOptions & { output?: string }): void {
  const result = mergeShards(
    paths.flatMap(filesAt).map((file) => ({ file, result: readResult(file) })),
  );
  const directory = options.output ?? (paths.length === 1 ? paths.find(isDirectory) : undefined);
  if (directory !== undefined) {
    checkWritable(directory);
    claimDirectory(directory, result.plan);
    writeJson(join(directory, RESULT_FILE), result);
    note(`wrote ${join(directory, RESULT_FILE)}`);
  }
  presentResult(result, options);
}
