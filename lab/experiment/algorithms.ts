/** Attaches a scenario's algorithms under names of their own, leaving the host's alone. */
import { isFilePath, prepareImage, shortName } from '../../loader/algorithm/index.js';
import { Cleanup, required } from '../../loader/base/index.js';
import { Image } from '../../loader/btf/index.js';
import { attachPrepared } from '../../loader/host/index.js';
import { Registry } from '../../loader/registry/index.js';
import type { FlowSpec } from '../scenario/scenario.js';
import type { Job } from './job.js';

let attachments = 0;

/** Such as "blast.1k3f0": at most 15 characters, and different in each process. */
function privateName(source: string): string {
  const suffix = process.pid.toString(36).padStart(4, '0') + (attachments++ % 1296).toString(36);
  return `${isFilePath(source) ? 'file' : shortName(source).slice(0, 7)}.${suffix}`;
}

/** Only our own sockets know these names, so there is no rule or default to undo. */
function unregister(name: string): void {
  using registry = new Registry();
  registry.find(name)?.unregister();
}

export class Algorithms implements Disposable {
  readonly #names = new Map<string, string>();
  readonly #cleanup: Cleanup;

  constructor({ scenario, objects }: Job) {
    using cleanup = new Cleanup();
    for (const { algorithm } of scenario.flows) {
      const key = JSON.stringify(algorithm);
      if (!algorithm || this.#names.has(key)) continue;
      if ('kernel' in algorithm) {
        this.#names.set(key, algorithm.kernel);
      } else {
        const { source, params } = algorithm;
        const image = new Image(Buffer.from(required(objects.get(source), source)), source);
        const name = privateName(source);
        attachPrepared([prepareImage(image, { as: name, params })]);
        cleanup.defer(() => unregister(name));
        this.#names.set(key, name);
      }
    }
    this.#cleanup = cleanup.move();
  }

  /** The kernel name of a flow's algorithm; empty for UDP. */
  nameOf(flow: FlowSpec): string {
    return this.#names.get(JSON.stringify(flow.algorithm)) ?? '';
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
