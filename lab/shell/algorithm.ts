/** The algorithm of --cc, attached under a name of its own for as long as the shell lasts. */
import { randomBytes } from 'node:crypto';
import { isFilePath, shortName } from '../../loader/algorithm/index.js';
import { Cleanup, required } from '../../loader/base/index.js';
import type { Netns } from '../../loader/system/index.js';
import { attachPrivately } from '../experiment/algorithms.js';
import { batch } from '../network/iproute.js';
import { routeTo } from './devices.js';
import type { Ports } from './nesting.js';
import type { ShellPlan } from './plan.js';

export interface Algorithm {
  /** As the user wrote it. */
  spec: string;
  /** The kernel's name for it. Empty for the namespace's default. */
  name: string;
}

/**
 * Gives new connections to `address` an algorithm, or with `ports` only those to these ports. A route
 * can name any algorithm, where a namespace's default must be one that all users may choose.
 */
export function chooseOnRoute(
  netns: Netns,
  address: string,
  { name }: Algorithm,
  ports?: Ports,
): void {
  const route = routeTo(netns, address).replace(/ congctl \S+/, '') + (name && ` congctl ${name}`);
  if (!ports) return batch(netns, 'ip', name ? [`route replace ${route}`] : []);
  const [table] = ports;
  batch(netns, 'ip', [
    `route replace ${route} table ${table}`,
    // An earlier shell may have had these ports.
    `rule flush table ${table}`,
    `rule add pref ${table} dport ${ports.join('-')} table ${table}`,
  ]);
}

/** Its name is known before it is attached, so that a watchdog can be told first. */
export class ShellAlgorithm implements Algorithm, Disposable {
  readonly spec: string;
  readonly name: string;
  /** The name, unless the algorithm is the kernel's. */
  readonly attachedAs: string | undefined;
  readonly #cleanup = new Cleanup();

  constructor(readonly plan: ShellPlan) {
    const { cc, algorithm } = required(plan.scenario.flows[0], 'flow');
    const chosen = required(algorithm, 'algorithm');
    this.spec = cc;
    if ('kernel' in chosen) {
      this.name = chosen.kernel;
    } else {
      const stem = isFilePath(chosen.source) ? 'file' : shortName(chosen.source).slice(0, 7);
      this.name = this.attachedAs = `${stem}.${randomBytes(3).toString('hex')}`;
    }
  }

  attach(): void {
    const algorithm = this.plan.scenario.flows[0]?.algorithm;
    if (!algorithm || 'kernel' in algorithm) return;
    const { name, plan } = this;
    attachPrivately(algorithm, plan.objects, { name, mayPrint: false, cleanup: this.#cleanup });
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
