/** The command line. Each command's code is loaded only when it runs. */
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { packagePath } from '../../loader/base/index.js';
import { asTextLines } from '../terminal/text.js';
import { addHostCommands } from './host.js';
import { addLabCommands } from './lab.js';
import { addShellCommands } from './shell.js';
import { addWatchCommands } from './watch.js';

export function createProgram(): Command {
  const { version } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as {
    version: string;
  };
  const program = new Command('cwnd')
    .description('Attach TCP congestion control to a live Linux kernel, and watch what it does.')
    .version(version)
    .option('--verbose', "on failure, show the verifier's, compiler's or guest's full log")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({
      outputError: (text, write) => write(asTextLines(text.replace(/^error:/, 'cwnd:'))),
    })
    .exitOverride();
  addHostCommands(program);
  addWatchCommands(program);
  addLabCommands(program);
  addShellCommands(program);
  return program;
}
