import { setFlagsFromString } from 'node:v8';

/**
 * For a command that runs long and makes much garbage. Left alone, V8 trades some 60 MB for
 * fewer collections: it grows its young generation to 48 MB, and lets the old one quadruple.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=30');
}
