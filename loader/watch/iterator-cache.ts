/**
 * Fitting the flow iterators to the kernel means reading all of the kernel's BTF, which takes longer
 * than listing 10,000 flows. So the result is kept until the next boot. The verifier still checks
 * each at each load, and a cache that is missing, damaged or cannot be written costs only that time.
 */
import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { errnoOf, required } from '../base/errors.js';
import type { Image } from '../btf/image.js';
import { BpfObject } from '../native/bpf-object.js';
import type { Relocated } from '../native/relocated.js';

/** Only root can make a file there. */
const CACHE = '/run/cwnd.iterator';

const keyOf = ({ bytes }: Image): Buffer =>
  Buffer.concat([readFileSync('/proc/sys/kernel/random/boot_id'), bytes]);

type Programs = Record<string, Relocated>;

function store(image: Image, relocated: Programs): void {
  const partial = `${CACHE}.${process.pid}`;
  try {
    try {
      const contents = Buffer.concat([keyOf(image), Buffer.from(JSON.stringify(relocated))]);
      writeFileSync(partial, contents, { mode: 0o600 });
      renameSync(partial, CACHE);
    } finally {
      rmSync(partial, { force: true });
    }
  } catch (error) {
    if (!errnoOf(error)) throw error;
  }
}

/** Runs `load` on the relocated `program` of `image`, whose variables must be as they were built. */
export function withRelocated<T>(
  image: Image,
  program: string,
  load: (relocated: Relocated) => T,
): T {
  try {
    const [key, kept] = [keyOf(image), readFileSync(CACHE)];
    if (key.equals(kept.subarray(0, key.length))) {
      const programs = JSON.parse(kept.toString('utf8', key.length)) as Programs;
      return load(required(programs[program], program));
    }
  } catch {
    // If the fault is not the cache's, it comes again below, with libbpf's account of it.
  }
  using object = new BpfObject(image.bytes, { label: image.label });
  const programs = Object.fromEntries(
    object.programNames().map((name) => [name, object.relocated(name)]),
  );
  store(image, programs);
  return load(required(programs[program], program));
}
