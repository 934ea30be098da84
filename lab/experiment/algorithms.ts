/** Attaches a scenario's algorithms under names of their own, leaving the host's alone. */
import { isFilePath, prepareImage, shortName } from '../../loader/algorithm/index.js';
import { Cleanup, required } from '../../loader/base/index.js';
import { Image } from '../../loader/btf/index.js';
import { attachPrepared } from '../../loader/host/index.js';
import { Registry } from '../../loader/registry/index.js';
import type { Algorithm, FlowSpec } from '../scenario/scenario.js';
import type { Job } from './job.js';
import { printkCalls, removeCalls } from './printk-calls.js';

let attachments = 0;

/** Such as "blast.1k3f0": at most 15 characters, and different in each process. */
function privateName(source: string): string {
  const suffix = process.pid.toString(36).padStart(4, '0') + (attachments++ % 1296).toString(36);
  return `${isFilePath(source) ? 'file' : shortName(source).slice(0, 7)}.${suffix}`;
}

/** Attaches one under `name` until `cleanup`. Unless it `mayPrint`, its calls of bpf_printk go. */
export function attachPrivately(
  { source, params }: Exclude<Algorithm, { kernel: string }>,
  objects: Job['objects'],
  { name, mayPrint, cleanup }: { name: string; mayPrint: boolean; cleanup: Cleanup },
): { algorithm: string; callsPrintk: boolean } {
  const image = new Image(Buffer.from(required(objects.get(source), source)), source);
  const calls = printkCalls(image);
  if (!mayPrint) removeCalls(calls);
  const prepared = prepareImage(image, { as: name, params });
  attachPrepared([prepared]);
  // Only our own sockets know the name, so there is no rule or default to undo.
  cleanup.defer(() => {
    using registry = new Registry();
    registry.find(name)?.unregister();
  });
  return { algorithm: prepared.manifest.algorithm, callsPrintk: calls.length > 0 };
}

export class Algorithms implements Disposable {
  /** Whether any was written with a call of bpf_printk. */
  readonly callPrintk: boolean = false;
  readonly #names = new Map<string, string>();
  /** By the name that it has here, the one that `cwnd attach` would give it. */
  readonly #publicNames = new Map<string, string>();
  readonly #cleanup: Cleanup;

  /** Only where the kernel's trace buffer is ours `mayPrint`. Elsewhere the calls are taken out. */
  constructor(
    { scenario, objects }: Job,
    readonly mayPrint = false,
  ) {
    using cleanup = new Cleanup();
    for (const { algorithm } of scenario.flows) {
      const key = JSON.stringify(algorithm);
      if (!algorithm || this.#names.has(key)) continue;
      if ('kernel' in algorithm) {
        this.#names.set(key, algorithm.kernel);
      } else {
        const name = privateName(algorithm.source);
        const attached = attachPrivately(algorithm, objects, { name, mayPrint, cleanup });
        if (attached.callsPrintk) this.callPrintk = true;
        this.#names.set(key, name);
        this.#publicNames.set(name, `bpf_${attached.algorithm}`);
      }
    }
    this.#cleanup = cleanup.move();
  }

  /** The kernel name of a flow's algorithm; empty for UDP. */
  nameOf(flow: FlowSpec): string {
    return this.#names.get(JSON.stringify(flow.algorithm)) ?? '';
  }

  get attachesAny(): boolean {
    return this.#publicNames.size > 0;
  }

  /** A name for records that outlast the run, in place of a kernel name. */
  publicName(name: string): string {
    return this.#publicNames.get(name) ?? name;
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
