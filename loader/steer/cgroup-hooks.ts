/**
 * Our programs on cgroups. They sit beside other programs there, outlive us without a pin, and
 * are found again by walking program ids.
 */
import { createManifest, MANIFEST_MAP, readManifest } from '../algorithm/manifest.js';
import { Cleanup } from '../base/cleanup.js';
import { CwndError, errnoOf, unless } from '../base/errors.js';
import { BpfMap } from '../native/bpf-map.js';
import { BpfProgram, CgroupHook, programIds } from '../native/bpf-program.js';
import { Cgroup } from '../workload/cgroup.js';

export type HookKind = keyof typeof CgroupHook;

export interface HookManifest {
  /** As it was seen by whoever attached it, whose top may not have been the host's. */
  cgroup: string;
  cgroup_id: number;
}

export class Hook {
  /** Undefined if it has a layout that this release cannot read. */
  readonly manifest: HookManifest | undefined;
  #path: string | undefined;

  constructor(
    readonly kind: HookKind,
    readonly program: BpfProgram,
    readonly maps: readonly BpfMap[],
  ) {
    const map = this.map(MANIFEST_MAP);
    this.manifest = map && (readManifest(map).manifest as HookManifest | undefined);
  }

  /** `cleanup` closes its maps. */
  static of(kind: HookKind, program: BpfProgram, cleanup: Cleanup): Hook {
    const maps = program.mapIds().flatMap((id) => BpfMap.open(id) ?? []);
    return new Hook(
      kind,
      program,
      maps.map((map) => cleanup.use(map)),
    );
  }

  map(name: string): BpfMap | undefined {
    return this.maps.find((map) => map.info.name === name);
  }

  /** False if it has been detached and is only waiting to be freed. */
  isOn(cgroup: Cgroup): boolean {
    return (
      this.manifest?.cgroup_id === cgroup.id &&
      this.program.isOnCgroup(cgroup.fd, CgroupHook[this.kind])
    );
  }

  /** Undefined if its cgroup has gone, or cannot be reached from here. */
  cgroup(): Cgroup | undefined {
    return this.manifest && Cgroup.withId(this.manifest.cgroup_id, this.manifest.cgroup);
  }

  /** Of its cgroup: as we see that, or else as it was noted. */
  get path(): string {
    using cgroup = this.#path === undefined ? this.cgroup() : undefined;
    return (this.#path ??= cgroup?.path ?? this.manifest?.cgroup ?? '');
  }

  /** If its cgroup has gone, the kernel frees it with that cgroup's last socket. */
  detach(): void {
    using cgroup = this.cgroup();
    if (cgroup)
      unless(['ENOENT'], () => this.program.detachCgroup(cgroup.fd, CgroupHook[this.kind]));
  }
}

/** Our hooks of one kind. `cleanup` closes them. */
export function findHooks(kind: HookKind, cleanup: Cleanup): Hook[] {
  return programIds().flatMap((id) => {
    using opened = new Cleanup();
    const program = BpfProgram.open(id);
    if (!program || opened.use(program).name() !== `cwnd_${kind}`) return [];
    const hook = Hook.of(kind, program, opened);
    if (!hook.map(MANIFEST_MAP)) return [];
    cleanup.use(opened.move());
    return [hook];
  });
}

export function attachHook(kind: HookKind, program: BpfProgram, cgroup: Cgroup): void {
  using manifest = createManifest({
    cgroup: cgroup.path,
    cgroup_id: cgroup.id,
  } satisfies HookManifest);
  program.bind(manifest);
  try {
    program.attachCgroup(cgroup.fd, CgroupHook[kind]);
  } catch (error) {
    if (!['EPERM', 'E2BIG'].includes(errnoOf(error) ?? '')) throw error;
    throw new CwndError('conflict', `cgroup ${cgroup.path} takes no further program of this type`, {
      cure: 'Another program holds it or an ancestor exclusively: see bpftool cgroup tree.',
    });
  }
}
