/** Docker keeps each container in DATA-ROOT/containers/ID, whether it runs or not. */
import { at, entriesOf, jsonOf, jsonReader, listAt, statusOf, stringAt } from '../host-files.js';
import type { Host } from '../host.js';
import { isContainerId, specifiedPath } from '../layout.js';
import { podOf, type Container, type Store } from './store.js';

export interface DockerSettings {
  dataRoot?: string | undefined;
  cgroupParent?: string | undefined;
  /** The values of --exec-opt, which choose the cgroup driver. */
  execOptions?: string[];
}

export function readDaemonJson(path: string): DockerSettings {
  const json = jsonOf(path);
  return {
    dataRoot: stringAt(json, 'data-root') ?? stringAt(json, 'graph'),
    cgroupParent: stringAt(json, 'cgroup-parent'),
    execOptions: listAt(json, 'exec-opts').flatMap((option) => stringAt(option) ?? []),
  };
}

const readConfig = jsonReader((json) => ({
  name: stringAt(json, 'Name')?.replace(/^\//, '') || undefined,
  pod: podOf(at(json, 'Config', 'Labels')),
}));

/** Unless told otherwise, Docker uses systemd's driver where systemd runs on cgroup v2 alone. */
function usesSystemd({ execOptions = [] }: DockerSettings, { cgroups, roots }: Host): boolean {
  const chosen = /native\.cgroupdriver=(\w+)/.exec(execOptions.join(' '))?.[1];
  if (chosen !== undefined) return chosen === 'systemd';
  return (
    cgroups?.mountedAt === '/sys/fs/cgroup' &&
    roots.some((root) => statusOf(`${root}/run/systemd/system`))
  );
}

export class DockerStore implements Store {
  constructor(
    readonly directory: string,
    readonly user: number | undefined,
    readonly settings: DockerSettings,
  ) {}

  /** With userns-remap, the engine works in a directory UID.GID of its data root. */
  static directoriesIn(dataRoot: string): string[] {
    const remapped = entriesOf(dataRoot).filter((name) => /^\d+\.\d+$/.test(name));
    return ['.', ...remapped].map((name) => `${dataRoot}/${name}/containers`);
  }

  find(id: string): Container | undefined {
    const config = readConfig(`${this.directory}/${id}/config.v2.json`);
    return config && { id, ...config, cgroup: (host) => this.#cgroupOf(id, host) };
  }

  all(): Container[] {
    return entriesOf(this.directory)
      .filter(isContainerId)
      .flatMap((id) => this.find(id) ?? []);
  }

  #cgroupOf(id: string, host: Host): string | undefined {
    const parent =
      stringAt(jsonOf(`${this.directory}/${id}/hostconfig.json`), 'CgroupParent') ??
      this.settings.cgroupParent;
    const isSlice = (parent?.endsWith('.slice') ?? true) && usesSystemd(this.settings, host);
    return specifiedPath(
      isSlice ? `${parent ?? ''}:docker:${id}` : `/${parent ?? 'docker'}/${id}`,
      this.user,
    );
  }
}
