/** Wall time over virtual time, for the whole command. */
import { execFileSync } from 'node:child_process';
import { timeMs, type Figure } from './figure.js';
import { CWND } from './processes.js';

const SECONDS = 60;

function runMs(seconds: number): number {
  const flags = ['--flow', 'cubic', '--rate', '10mbit', '--duration', `${seconds}s`];
  return timeMs(() =>
    execFileSync(CWND[0], [CWND[1], 'lab', 'run', ...flags], {
      stdio: 'pipe',
      env: { ...process.env, CWND_RUN_CACHE_MIB: '0' },
    }),
  );
}

export function* lab(): Generator<Figure, void> {
  // This boots the guest.
  runMs(1);
  const wall = runMs(SECONDS) / 1e3;
  yield {
    what: 'a 10 Mbit/s flow, wall / virtual time',
    value: wall / SECONDS,
    detail: `${wall.toFixed(1)} against ${SECONDS} s`,
    target: { most: 9.5 / SECONDS },
  };
}
