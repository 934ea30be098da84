/** The cgroups that are made from now on, from bpf/watch/cgroups.bpf.c. */
import { Cleanup } from '../base/cleanup.js';
import { CwndError } from '../base/errors.js';
import { Image } from '../btf/image.js';
import { BpfObject } from '../native/bpf-object.js';
import { cString } from '../native/libc.js';
import { RingBuffer } from '../native/ring-buffer.js';

const ID_BYTES = 8;
const PATH_BYTES = 1024;

export class Births implements Disposable {
  readonly #ring: RingBuffer;
  readonly #cleanup: Cleanup;

  private constructor(program: string) {
    using cleanup = new Cleanup();
    const { bytes, label } = Image.builtIn('watch/cgroups', 'the watcher of cgroups');
    const object = cleanup.use(new BpfObject(bytes, { label, programs: [program] }));
    this.#ring = cleanup.use(new RingBuffer(object.map('births')));
    cleanup.use(object.program(program).attachTracepoint());
    this.#cleanup = cleanup.move();
  }

  static watch(): Births {
    try {
      return new Births('on_mkdir');
    } catch (error) {
      if (error instanceof CwndError) return new Births('on_mkdir_id');
      throw error;
    }
  }

  /** Those since the last call. A path is from the host's top cgroup, if the kernel gave it whole. */
  take(): { id: number; path: string | undefined }[] {
    const births: { id: number; path: string | undefined }[] = [];
    this.#ring.consume((data, offset) => {
      const bytes = Buffer.from(data.buffer, data.byteOffset + offset + ID_BYTES, PATH_BYTES);
      const length = bytes.indexOf(0);
      births.push({
        id: Number(data.getBigUint64(offset, true)),
        path: length > 0 && length < PATH_BYTES - 1 ? cString(bytes) : undefined,
      });
    });
    return births;
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}
