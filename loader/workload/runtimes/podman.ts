/**
 * Podman and CRI-O list their containers in STORAGE/DRIVER-containers, and keep each one's bundle
 * beside the list. Podman's database has the names too, but it is locked while Podman works.
 */
import { entriesOf, jsonReader, listAt, stringAt } from '../host-files.js';
import { isContainerId, specifiedPath } from '../layout.js';
import { readSpecification, type Container, type Store } from './store.js';

/** The second has those that are removed when they stop, and CRI-O's. */
const LISTS = ['containers.json', 'volatile-containers.json'];

const readNames = jsonReader(
  (json) =>
    new Map(listAt(json).map((each) => [stringAt(each, 'id') ?? '', stringAt(each, 'names', 0)])),
);

export class PodmanStore implements Store {
  constructor(
    readonly directory: string,
    readonly user: number | undefined,
  ) {}

  static directoriesIn(storage: string): string[] {
    return entriesOf(storage)
      .filter((name) => name.endsWith('-containers'))
      .map((name) => `${storage}/${name}`);
  }

  find(id: string): Container | undefined {
    const names = this.#lists().find((list) => list.has(id));
    return names && this.#container(id, names.get(id));
  }

  all(): Container[] {
    return this.#lists()
      .flatMap((list) => [...list])
      .flatMap(([id, name]) => (isContainerId(id) ? this.#container(id, name) : []));
  }

  #lists(): Map<string, string | undefined>[] {
    return LISTS.flatMap((file) => readNames(`${this.directory}/${file}`) ?? []);
  }

  #container(id: string, name: string | undefined): Container {
    const bundle = `${this.directory}/${id}/userdata/config.json`;
    return {
      id,
      name,
      // CRI-O's names begin so, and the others' bundles need not be read.
      pod: name?.startsWith('k8s_') ? readSpecification(bundle)?.pod : undefined,
      cgroup: () => specifiedPath(readSpecification(bundle)?.cgroup ?? '', this.user),
    };
  }
}
