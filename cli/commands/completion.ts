import { readFileSync } from 'node:fs';
import { usageError } from '../../loader/base/errors.js';
import { packagePath } from '../../loader/base/paths.js';
import { suggest } from '../../loader/base/suggest.js';
import { SHELLS } from '../completion/shells.js';

export function run(shell: string): void {
  if (!SHELLS.includes(shell)) {
    throw usageError(`there is no completion for "${shell}"`, suggest(shell, SHELLS));
  }
  process.stdout.write(readFileSync(packagePath(`completions/cwnd.${shell}`)));
}
