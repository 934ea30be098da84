/** containerd keeps a bundle for each running container, in STATE/TASKS/NAMESPACE/ID. */
import { entriesOf } from '../host-files.js';
import { isContainerId, specifiedPath } from '../layout.js';
import { readSpecification, type Container, type Store } from './store.js';

export const TASKS = 'io.containerd.runtime.v2.task';
/** Docker's containers run in this namespace, with no names. */
export const isDockers = (namespace: string): boolean =>
  /^(plugins\.)?moby($|[-.])/.test(namespace);

export class ContainerdStore implements Store {
  constructor(
    readonly directory: string,
    readonly user: number | undefined,
  ) {}

  find(id: string): Container | undefined {
    return this.#namespaces().flatMap((namespace) => this.#container(namespace, id) ?? [])[0];
  }

  all(): Container[] {
    return this.#those(() => true);
  }

  freelyNamed(): Container[] {
    return this.#those((id) => !isContainerId(id));
  }

  #namespaces(): string[] {
    return entriesOf(this.directory).filter((namespace) => !isDockers(namespace));
  }

  #those(wanted: (id: string) => boolean): Container[] {
    return this.#namespaces().flatMap((namespace) =>
      entriesOf(`${this.directory}/${namespace}`)
        .filter(wanted)
        .flatMap((id) => this.#container(namespace, id) ?? []),
    );
  }

  #container(namespace: string, id: string): Container | undefined {
    const found = readSpecification(`${this.directory}/${namespace}/${id}/config.json`);
    if (!found) return undefined;
    const name = found.name ?? (isContainerId(id) ? undefined : id);
    return { id, name, pod: found.pod, cgroup: () => specifiedPath(found.cgroup, this.user) };
  }
}
