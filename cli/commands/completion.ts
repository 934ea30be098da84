import { readFileSync } from 'node:fs';
import { packagePath, suggest, usageError } from '../../loader/base/index.js';
import { SHELLS } from '../completion/shells.js';

export function run(given: string): void {
  const shell = given.toLowerCase();
  if (!SHELLS.includes(shell)) {
    throw usageError(`there is no completion for "${shell}"`, suggest(shell, SHELLS));
  }
  process.stdout.write(readFileSync(packagePath(`completions/cwnd.${shell}`)));
}
