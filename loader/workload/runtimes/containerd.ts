/** containerd keeps a bundle for each running container, in STATE/TASKS/NAMESPACE/ID. */
import { entriesOf } from '../host-files.js';
import { isContainerId, isWithin, specifiedPath } from '../layout.js';
import { readSpecification, type Container, type Store } from './store.js';

export const TASKS = 'io.containerd.runtime.v2.task';
/** Docker's containers run in this namespace, with no names. */
export const isDockers = (namespace: string): boolean =>
  /^(plugins\.)?moby($|[-.])/.test(namespace);

/** Its bundle alone says where it runs. */
type Task = Container & { cgroup: () => string | undefined };

export class ContainerdStore implements Store {
  constructor(
    readonly directory: string,
    readonly user: number | undefined,
  ) {}

  find(id: string): Container | undefined {
    return this.#namespaces().flatMap((namespace) => this.#container(namespace, id) ?? [])[0];
  }

  all(): Container[] {
    return this.#tasks().flatMap(({ namespace, id }) => this.#container(namespace, id) ?? []);
  }

  holding(cgroup: string): Container | undefined {
    const tasks = this.#tasks().filter(({ id }) => !isContainerId(id));
    // Its cgroup is /NAMESPACE/ID unless it asked for another, so the rest are seldom read.
    const likely = tasks.filter(({ namespace, id }) => isWithin(cgroup, `/${namespace}/${id}`));
    for (const { namespace, id } of [...likely, ...tasks]) {
      const container = this.#container(namespace, id);
      const top = container?.cgroup();
      if (top !== undefined && isWithin(cgroup, top)) return container;
    }
    return undefined;
  }

  #namespaces(): string[] {
    return entriesOf(this.directory).filter((namespace) => !isDockers(namespace));
  }

  #tasks(): { namespace: string; id: string }[] {
    return this.#namespaces().flatMap((namespace) =>
      entriesOf(`${this.directory}/${namespace}`).map((id) => ({ namespace, id })),
    );
  }

  #container(namespace: string, id: string): Task | undefined {
    const found = readSpecification(`${this.directory}/${namespace}/${id}/config.json`);
    if (!found) return undefined;
    const name = found.name ?? (isContainerId(id) ? undefined : id);
    return { id, name, pod: found.pod, cgroup: () => specifiedPath(found.cgroup, this.user) };
  }
}
