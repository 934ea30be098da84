/** Other processes: how long they take, and what they use. */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { packagePath } from '../loader/base/index.js';
import { requireProgram } from '../loader/system/index.js';
import { timeMs } from './figure.js';

export const CWND = [process.execPath, packagePath('dist/bin/cwnd.cjs')] as const;
export const EMPTY_NODE = [process.execPath, '-e', '0'] as const;

/** Node reads any certificates that the environment names at every start, which would flatter us. */
export const PLAIN_ENVIRONMENT = { PATH: process.env.PATH, LANG: 'C.UTF-8', TERM: 'xterm' };

/** Runs a command to its end, discards its output, and returns its messages. */
export function run(program: string, ...args: string[]): string {
  const { status, stderr } = spawnSync(requireProgram(program), args, {
    stdio: ['ignore', 'ignore', 'pipe'],
    env: PLAIN_ENVIRONMENT,
    encoding: 'utf8',
  });
  if (status !== 0) throw new Error(`${program} ${args.join(' ')} failed: ${stderr}`);
  return stderr;
}

export function commandMs(program: string, ...args: string[]): number {
  return timeMs(() => run(program, ...args));
}

export function peakMegabytes(...command: string[]): number {
  return (
    (Number(
      run('time', '--format=%M', ...command)
        .trim()
        .split('\n')
        .at(-1),
    ) *
      1024) /
    1e6
  );
}

/** So far, in all its threads and in the kernel. */
export function processorSeconds(pid: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'latin1').replace(/.*\) /s, '').split(' ');
  const ticksPerSecond = 100;
  return (Number(fields[11]) + Number(fields[12])) / ticksPerSecond;
}

export function residentMegabytes(pid: number): number {
  const status = readFileSync(`/proc/${pid}/status`, 'latin1');
  return (Number(/^VmRSS:\s+(\d+)/m.exec(status)?.[1]) * 1024) / 1e6;
}
