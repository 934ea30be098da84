// Where a test file stands to a guest's lockdown.
import { readFileSync, writeFileSync } from 'node:fs';

const [BEFORE, RAISES] = [0, 1];
export const UNDER = 2;
const LOCKDOWN = '/sys/kernel/security/lockdown';

export function stageOf(path) {
  if (/\.unlocked\.\w+\.test\.ts$/.test(path)) return BEFORE;
  return path.endsWith('/lockdown.guest.test.ts') ? RAISES : UNDER;
}

export function raiseLockdown() {
  if (process.env.CWND_TEST_GUEST !== '1') throw new Error('only a guest may be locked down');
  // The kernel refuses the level that it has already.
  if (!isLockedDown()) writeFileSync(LOCKDOWN, 'confidentiality');
}

export const isLockedDown = () => readFileSync(LOCKDOWN, 'utf8').includes('[confidentiality]');
