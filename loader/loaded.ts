/** An algorithm that has passed the verifier, and can be registered. */
import { Image } from './btf/image.js';
import { Cleanup } from './cleanup.js';
import { createDefaultsMap } from './defaults.js';
import { CwndError, errnoOf, reasonOf } from './errors.js';
import { kernelTableLayout, rateSampleArgument } from './kernel.js';
import { createManifest } from './manifest.js';
import { BpfObject } from './native/bpf-object.js';
import type { Prepared } from './prepare.js';

export function nameTaken(
  name: string,
  by: string,
  cure = 'Choose another name with --as.',
): CwndError {
  return new CwndError('conflict', `the name ${name} is taken by ${by}`, { cure });
}

/** Of an object with several tables, the programs of the one in use. Otherwise all are loaded. */
function programsOf({ image, table, otherTables }: Prepared): string[] | undefined {
  return otherTables.length > 0 ? [...image.pointers(table).values()] : undefined;
}

export class Loaded implements Disposable {
  readonly #object: BpfObject;

  /** `name` is for a second copy, beside the one that has the prepared name. */
  constructor(
    readonly prepared: Prepared,
    readonly name = prepared.name,
  ) {
    using cleanup = new Cleanup();
    const { label } = prepared.image;
    const image =
      name === prepared.name ? prepared.image : new Image(Buffer.from(prepared.image.bytes), label);
    image
      .layoutOf(prepared.table)
      .slice(image.variable(prepared.table), 'name')
      .fill(0)
      .write(name);
    const programs = programsOf(prepared);
    if (programs?.includes('cwnd_cong_control')) {
      image.variable('rate_sample_argument').writeUInt32LE(rateSampleArgument());
    }
    try {
      this.#object = cleanup.use(
        new BpfObject(image.bytes, { label, programs, skipMaps: prepared.otherTables }),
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
