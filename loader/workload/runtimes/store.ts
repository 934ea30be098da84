/** A store is a directory in which a runtime keeps its containers. */
import { at, jsonReader, listAt, stringAt } from '../host-files.js';
import type { Host } from '../host.js';

export interface Container {
  id: string;
  name: string | undefined;
  /** As NAMESPACE/NAME. */
  pod: string | undefined;
  /** The cgroup that it has, or will have when it starts. */
  cgroup: (host: Host) => string | undefined;
}

export interface Store {
  readonly directory: string;
  find(id: string): Container | undefined;
  all(): Container[];
  /** Where users choose the ids, and so a container's cgroup looks like any other. */
  holding?(cgroup: string): Container | undefined;
}

/** From a container's labels or annotations: containerd has keys of its own for it. */
export function podOf(labels: unknown): string | undefined {
  const label = (key: string): string | undefined => stringAt(labels, `io.kubernetes.${key}`);
  const namespace = label('pod.namespace') ?? label('cri.sandbox-namespace');
  const name = label('pod.name') ?? label('cri.sandbox-name');
  return namespace && name && `${namespace}/${name}`;
}

/** What we use of the config.json that a runtime writes for runc, in a directory called a bundle. */
export const readSpecification = jsonReader((json) => ({
  name:
    stringAt(json, 'annotations', 'nerdctl/name') ??
    stringAt(json, 'annotations', 'io.kubernetes.cri.container-name'),
  pod: podOf(at(json, 'annotations')),
  cgroup: stringAt(json, 'linux', 'cgroupsPath') ?? '',
  /** Docker mounts these from the container's directory in its data root. */
  etcFiles: listAt(json, 'mounts')
    .filter((mount) => /^\/etc\/(hostname|hosts)$/.test(stringAt(mount, 'destination') ?? ''))
    .flatMap((mount) => stringAt(mount, 'source') ?? []),
}));
