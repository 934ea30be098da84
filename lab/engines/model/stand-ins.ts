/** The kernel's own algorithms are not BPF, so the model runs others in their place. */
import type { Scenario } from '../../scenario/scenario.js';

/** By the kernel's name, an object of the package. Reno is part of the model itself. */
export const STAND_INS: ReadonlyMap<string, string | undefined> = new Map([
  ['reno', undefined],
  ['cubic', 'algorithms/cubic'],
  ['bbr', 'stand-ins/bbr'],
  ['bic', 'stand-ins/bic'],
  ['highspeed', 'stand-ins/highspeed'],
]);

/** Such as "kernel:cubic": those that these scenarios name. */
export function kernelAlgorithms(scenarios: readonly Scenario[]): string[] {
  const names = scenarios
    .flatMap(({ flows }) => flows)
    .flatMap(({ algorithm }) => (algorithm && 'kernel' in algorithm ? algorithm.kernel : []));
  return [...new Set(names)].sort().map((name) => `kernel:${name}`);
}
