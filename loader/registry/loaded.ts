/** An algorithm that has passed the verifier, and can be registered. */
import { createManifest } from '../algorithm/manifest.js';
import type { Prepared } from '../algorithm/prepare.js';
import { callbackOf, fitTable, spareTables } from '../algorithm/table.js';
import { Cleanup } from '../base/cleanup.js';
import { CwndError, errnoOf, reasonOf } from '../base/errors.js';
import { addCallback } from '../btf/edit-table.js';
import type { Image } from '../btf/image.js';
import { BpfObject } from '../native/bpf-object.js';
import { hasCallback, kernelTableLayout, rateSampleArgument } from '../system/kernel.js';
import { createDefaultsMap } from './defaults-map.js';

export function nameTaken(
  name: string,
  by: string,
  cure = 'Choose another name with --as.',
): CwndError {
  return new CwndError('conflict', `the name ${name} is taken by ${by}`, { cure });
}

/** Our headers bring the program for this callback, which only Linux 7.1 and newer have. */
const TX_START = { member: 'cwnd_event_tx_start', program: 'cwnd_tx_start' };

/** A copy of the object for this kernel. */
function fitToKernel({ image: original, table, params }: Prepared): Image {
  let image = fitTable(original, table, params);
  const has = (member: string): string | undefined => callbackOf(image, table, member);
  if (image.symbols.includes(TX_START.program) && has('cwnd_event') && hasCallback(TX_START.member))
    image = addCallback(image, table, TX_START);
  if (has('cong_control') === 'cwnd_cong_control')
    image.variable('rate_sample_argument').writeUInt32LE(rateSampleArgument());
  return image;
}

export class Loaded implements Disposable {
  readonly #object: BpfObject;

  /** `name` is for a second copy, beside the one that has the prepared name. */
  constructor(
    readonly prepared: Prepared,
    readonly name = prepared.name,
  ) {
    using cleanup = new Cleanup();
    const image = fitToKernel(prepared);
    image
      .layoutOf(prepared.table)
      .slice(image.variable(prepared.table), 'name')
      .fill(0)
      .write(name);
    try {
      this.#object = cleanup.use(
        new BpfObject(image.bytes, {
          label: image.label,
          programs: [...image.pointers(prepared.table).values()],
          skipMaps: spareTables(image, prepared.table),
        }),
      );
    } catch (error) {
      // It throws the better message if the kernel takes no algorithm at all.
      kernelTableLayout();
      throw error;
    }

    using manifest = createManifest(prepared.manifest);
    using defaults = createDefaultsMap();
    for (const program of this.#object.programNames().map((each) => this.#object.program(each))) {
      program.bind(manifest);
      program.bind(defaults);
    }
    cleanup.move();
  }

  /** From here on sockets can select it, and it outlives this object and process. */
  register(): void {
    try {
      this.#object.register(this.prepared.table);
    } catch (error) {
      if (errnoOf(error) === 'EEXIST') throw nameTaken(this.name, 'another algorithm');
      throw new CwndError('failed', `the kernel refused ${this.name}: ${reasonOf(error)}`, {
        cure: 'The kernel log may say why: see dmesg.',
      });
    }
  }

  unregister(): void {
    this.#object.map(this.prepared.table).delete();
  }

  [Symbol.dispose](): void {
    this.#object[Symbol.dispose]();
  }
}
