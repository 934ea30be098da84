import { Cleanup } from './cleanup.js';
import { changeDefault, createDefaultsMap } from './defaults.js';
import { CwndError, errnoOf, reasonOf, usageError } from './errors.js';
import type { Values } from './fields.js';
import { rateSampleArgument, requireBpf } from './kernel.js';
import { hostLock } from './lock.js';
import { createManifest } from './manifest.js';
import { availableNames } from './names.js';
import { BpfObject } from './native/bpf-object.js';
import { Netns } from './netns.js';
import { prepare, type AttachOptions, type Prepared } from './prepare.js';
import { Registry, type Registration } from './registry.js';

export interface Attached {
  /** What sockets select it by. */
  name: string;
  algorithm: string;
  params: Values;
  /** False if just this was attached already. */
  changed: boolean;
  /** The default that it replaced, if this call changed the default. */
  previous_default?: string;
}

/** Loads the programs, which takes them through the verifier, without registering them. */
export function load({ image, otherTables }: Prepared): BpfObject {
  image.variables
    .find(({ name }) => name === 'rate_sample_argument')
    ?.bytes.writeUInt32LE(rateSampleArgument());
  return new BpfObject(image.bytes, { label: image.label, skipMaps: otherTables });
}

function nameTaken(name: string, by: string, cure = 'Choose another name with --as.'): CwndError {
  return new CwndError('conflict', `the name ${name} is taken by ${by}`, { cure });
}

/** How what is attached differs from what is wanted, if it does. */
function differenceFrom(existing: Registration, wanted: Prepared): string | undefined {
  const { manifest } = existing;
  if (!manifest) return existing.ours ? 'another release of cwnd' : "another program's algorithm";
  if (manifest.algorithm !== wanted.manifest.algorithm) return manifest.algorithm;
  if (manifest.digest !== wanted.manifest.digest) return `another build of ${manifest.algorithm}`;
  if (manifest.allow_unprivileged !== wanted.manifest.allow_unprivileged) {
    const how = manifest.allow_unprivileged ? 'with' : 'without';
    return `${manifest.algorithm} ${how} --allow-unprivileged`;
  }
  const other = Object.entries(existing.params()).find(([key, is]) => wanted.params[key] !== is);
  return other && `${manifest.algorithm} with ${other[0]}=${String(other[1])}`;
}

/** True if it is attached already. Throws if something else has the name. */
function isAttached(registry: Registry, wanted: Prepared): boolean {
  const { name } = wanted;
  const existing = registry.registered.find((each) => each.name === name);
  if (!existing && availableNames().includes(name))
    throw nameTaken(name, "one of the kernel's own");
  const difference = existing && differenceFrom(existing, wanted);
  if (!difference) return existing !== undefined;
  throw nameTaken(name, difference, `Run cwnd detach ${name} first, or choose a name with --as.`);
}

/** Registers it, and tells `undo` how to take that back. */
function register(prepared: Prepared, loaded: Cleanup, undo: Cleanup): void {
  const object = loaded.use(load(prepared));
  using manifest = createManifest(prepared.manifest);
  using defaults = createDefaultsMap();
  for (const name of object.programNames()) {
    const program = object.program(name);
    program.bind(manifest);
    program.bind(defaults);
  }
  try {
    object.register(prepared.table);
  } catch (error) {
    if (errnoOf(error) === 'EEXIST') throw nameTaken(prepared.name, 'another algorithm');
    throw new CwndError('failed', `the kernel refused ${prepared.name}: ${reasonOf(error)}`, {
      cure: 'Its table needs ssthresh, undo_cwnd, and cong_avoid or cong_control.',
    });
  }
  undo.defer(() => object.map(prepared.table).delete());
}

/** Attaches all of `sources`, or on any failure none of them. */
export function attachAll(sources: readonly string[], options: AttachOptions = {}): Attached[] {
  const unique = [...new Set(sources)];
  if (unique.length > 1 && (options.as !== undefined || options.default)) {
    const flag = options.default ? '--default' : '--as';
    throw usageError(`${flag} applies to one algorithm`, 'Attach them one at a time.');
  }
  return attachPrepared(
    unique.map((source) => prepare(source, options)),
    options,
  );
}

export function attachPrepared(
  wanted: readonly Prepared[],
  options: AttachOptions = {},
): Attached[] {
  using netns = Netns.open(options.netns);
  requireBpf('attach an algorithm');
  using lock = hostLock();
  using loaded = new Cleanup();
  using undo = new Cleanup();

  const results = wanted.map((prepared): Attached => {
    using registry = new Registry();
    const changed = !isAttached(registry, prepared);
    if (changed) register(prepared, loaded, undo);
    const { name, manifest, params } = prepared;
    return { name, algorithm: manifest.algorithm, params, changed };
  });
  for (const result of options.default ? results : []) {
    using registry = new Registry();
    const previous = changeDefault(registry, netns, result.name);
    if (previous !== undefined) result.previous_default = previous;
  }
  undo.move();
  return results;
}

/**
 * Attaches a built-in algorithm or a file. It stays attached after this process exits, until
 * detach(). Attaching the same thing again changes nothing.
 */
export function attach(source: string, options: AttachOptions = {}): Attached {
  return attachAll([source], options)[0] as Attached;
}
