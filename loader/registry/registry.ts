/**
 * Finds what is attached by asking the kernel: struct_ops maps name their programs, and programs
 * name their maps. There are no pins and no state files to lose.
 */
import { algorithmNames, shortName } from '../algorithm/catalogue.js';
import { afterKernelPrefix, availableNames, PREFIX, ourMeaning } from '../algorithm/names.js';
import { Cleanup } from '../base/cleanup.js';
import { CwndError, unless } from '../base/errors.js';
import { respell, suggest } from '../base/suggest.js';
import { Kind } from '../btf/btf.js';
import { viewOf } from '../btf/layout.js';
import { BpfMap, mapIds, MapType } from '../native/bpf-map.js';
import { BpfProgram } from '../native/bpf-program.js';
import { cString } from '../native/libc.js';
import { hostCommand } from '../system/command-line.js';
import { kernelTableLayout } from '../system/kernel.js';
import { AlgorithmMaps } from './algorithm-maps.js';

/** enum bpf_struct_ops_state. */
const State = { unused: 0, registered: 1, unregistered: 2, linked: 3 } as const;

/** One BPF congestion-control table in the kernel, ours or not, with the maps of its programs. */
export class Registration extends AlgorithmMaps {
  constructor(
    readonly name: string,
    readonly state: number,
    readonly table: BpfMap,
    readonly programIds: readonly number[],
    maps: readonly BpfMap[],
  ) {
    super(maps);
  }

  /** False once detached, while sockets still hold its code. */
  get registered(): boolean {
    // A table that was made for a link says the same whether or not it has one.
    return this.linked ? availableNames().includes(this.name) : this.state === State.registered;
  }

  get linked(): boolean {
    return this.state === State.linked;
  }

  /** Removes the name. Sockets that have the algorithm keep it. */
  unregister(): void {
    // EINPROGRESS: someone else has just done so.
    unless(['EINPROGRESS'], () => this.table.delete());
  }
}

/** The one that a user means: by its kernel name, or if it is ours by that without the prefix. */
export function named(candidates: readonly Registration[], name: string): Registration | undefined {
  const names = (list: readonly Registration[]): string[] => list.map((each) => each.name);
  const meant = ourMeaning(name, names(candidates.filter((each) => each.ours)));
  return (
    candidates.find((each) => each.name === name) ??
    candidates.find((each) => each.ours && each.name === meant)
  );
}

function programIds(value: Buffer): number[] {
  const { btf, struct } = kernelTableLayout();
  const data = btf.member(struct, 'data');
  if (!data) return [];
  // User space sees a program's id where the kernel has a function pointer.
  return btf
    .members(btf.resolve(data.typeId))
    .filter(({ typeId }) => btf.resolve(typeId).kind === Kind.pointer)
    .filter(({ typeId }) => btf.target(typeId).kind === Kind.prototype)
    .map(({ offset }) => value.readUInt32LE(data.offset + offset))
    .filter((id) => id !== 0);
}

/** A snapshot of the kernel's BPF algorithms. It keeps them in memory until it is disposed. */
export class Registry implements Disposable {
  readonly all: Registration[] = [];
  readonly #cleanup: Cleanup;

  constructor() {
    using cleanup = new Cleanup();
    const layout = kernelTableLayout();
    // Linux 6.9 moved the state into a nested struct.
    const nested = layout.btf.member(layout.struct, 'common');
    const stateOf = layout.reader(nested ? 'common.state' : 'state');
    const keep = (id: number): BpfMap[] => {
      const map = BpfMap.open(id);
      return map ? [cleanup.use(map)] : [];
    };
    for (const id of mapIds()) {
      using map = BpfMap.open(id);
      if (map?.info.type !== MapType.structOps) continue;
      const value = map.info.kernelTypeId === layout.struct.id ? map.get() : undefined;
      const state = value ? stateOf(viewOf(value), 0) : State.unused;
      const [table] = keep(id);
      if (!value || !table || state === State.unused) continue;
      const programs = programIds(value);
      const used = programs.flatMap((programId) => {
        using program = BpfProgram.open(programId);
        return program?.mapIds() ?? [];
      });
      const name = cString(layout.slice(value, 'data.name'));
      const maps = [...new Set(used)].flatMap(keep);
      this.all.push(new Registration(name, state, table, programs, maps));
    }
    this.#cleanup = cleanup.move();
  }

  get registered(): Registration[] {
    return this.all.filter((each) => each.registered);
  }

  /** By kernel name, or by the short name that `attach` puts a prefix on. */
  find(name: string): Registration | undefined {
    return named(this.registered, name);
  }

  get(name: string): Registration {
    const found = this.find(name);
    if (found) return found;
    const names = this.registered.map((each) => each.name);
    const short = name.startsWith(PREFIX) ? names : names.map((each) => each.replace(PREFIX, ''));
    throw new CwndError('not_found', `"${name}" is not attached`, {
      cure: names.length > 0 ? suggest(name, short, 'Attached') : 'Nothing is: see cwnd status.',
    });
  }

  /**
   * The kernel name that a user means. "cubic" is bpf_cubic if that is attached, and otherwise the
   * kernel's, which "kernel:cubic" always is. With `planned`, those stand in for ours.
   */
  selectable(name: string, planned?: readonly string[]): string {
    const ours = this.registered.filter((each) => each.ours);
    const others = availableNames().filter((each) => !ours.some((one) => one.name === each));
    const bare = afterKernelPrefix(name) ?? name;
    const found =
      (planned ? undefined : named(ours, name)?.name) ??
      others.find((each) => each === respell(bare, others));
    if (found) return found;
    const short = (planned ?? ours.map((each) => each.name)).map((each) =>
      each.replace(PREFIX, ''),
    );
    let cure = `${suggest(bare, [...short, ...others])} A kernel module needs modprobe first.`;
    if (algorithmNames().includes(shortName(name))) {
      cure = planned
        ? 'Add an [[algorithm]] for it.'
        : `Attach it first: ${hostCommand(['attach', name])}`;
    }
    throw new CwndError('not_found', `no algorithm "${name}" is available`, { cure });
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}

/** Runs `action` on an attached algorithm as the kernel has it now. */
export function withRegistration<T>(name: string, action: (registration: Registration) => T): T {
  using registry = new Registry();
  return action(registry.get(name));
}
