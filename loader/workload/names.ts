/** From the path of a cgroup to the workload that it belongs to. */
import { entriesOf, inRoot } from './host-files.js';
import type { Host } from './host.js';
import { containersIn, namingUnit, podIn, unitsIn } from './layout.js';
import { Containers } from './runtimes/containers.js';
import type { Container } from './runtimes/store.js';

/** The kubelet makes a directory NAMESPACE_NAME_UID here for each pod, whatever its runtime. */
const POD_LOGS = '/var/log/pods';

/** As much of a container's id as the runtimes print. */
export const SHORT_ID = 12;
export const shortId = (id: string): string => id.slice(0, SHORT_ID);

export interface Name {
  kind: 'container' | 'pod' | 'unit' | null;
  name: string | null;
  /** A container's name can be changed, and one that is missing may yet be written. */
  standing: 'fixed' | 'changeable' | 'missing';
}

export class Names {
  readonly containers: Containers;
  #pods = new Map<string, string>();

  constructor(readonly host: Host) {
    this.containers = new Containers(host);
  }

  /**
   * A pod comes before a container, and that before a unit. Of containers in containers, the
   * outermost is the one that the host's own tools list.
   */
  of(cgroup: string): Name {
    const uid = podIn(cgroup)?.name;
    const pod = uid === undefined ? undefined : this.#podName(uid, cgroup);
    if (pod !== undefined) return { kind: 'pod', name: pod, standing: 'fixed' };
    if (uid !== undefined) return { kind: 'pod', name: uid, standing: 'missing' };

    for (const container of this.containersOf(cgroup)) {
      if (container.pod !== undefined)
        return { kind: 'pod', name: container.pod, standing: 'fixed' };
      const { id, name } = container;
      if (name !== undefined)
        return { kind: 'container', name, standing: name === id ? 'fixed' : 'changeable' };
    }
    const id = containersIn(cgroup).at(-1)?.name;
    if (id !== undefined) return { kind: 'container', name: shortId(id), standing: 'missing' };

    const unit = namingUnit(cgroup);
    if (unit !== undefined) return { kind: 'unit', name: unit, standing: 'fixed' };
    return { kind: null, name: null, standing: mayBeContainer(cgroup) ? 'missing' : 'fixed' };
  }

  /** Those that it lies in and that a runtime knows, outermost first. */
  *containersOf(cgroup: string): Generator<Container> {
    const ids = containersIn(cgroup);
    for (const { name: id } of ids) {
      const container = this.containers.withId(id, cgroup);
      if (container) yield container;
    }
    const holder =
      ids.length === 0 && mayBeContainer(cgroup) ? this.containers.holding(cgroup) : undefined;
    if (holder) yield holder;
  }

  #podName(uid: string, cgroup: string): string | undefined {
    if (!this.#pods.has(uid)) this.#pods = podsWithLogs(this.host);
    const logged = this.#pods.get(uid);
    if (logged !== undefined) return logged;
    for (const { pod } of this.containersOf(cgroup)) if (pod !== undefined) return pod;
    return undefined;
  }
}

/** ctr puts a container in any cgroup that it is asked to, or with systemd's driver in a scope. */
function mayBeContainer(cgroup: string): boolean {
  const unit = unitsIn(cgroup).at(-1);
  if (unit?.name.endsWith('.slice')) return unit.path !== cgroup;
  return unit ? namingUnit(cgroup)?.endsWith('.scope') === true : cgroup !== '/';
}

/** Their names, by UID. Neither a namespace nor a name can have an underscore. */
function podsWithLogs({ roots }: Host): Map<string, string> {
  const pods = new Map<string, string>();
  for (const entry of roots.flatMap((root) => entriesOf(inRoot(root, POD_LOGS)))) {
    const [namespace, name, uid] = entry.split('_');
    if (namespace && name && uid) pods.set(uid, `${namespace}/${name}`);
  }
  return pods;
}
