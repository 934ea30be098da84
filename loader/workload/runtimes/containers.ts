/** The containers of every runtime on the host. No runtime is asked, so none need be answering. */
import { entriesOf, identityOf } from '../host-files.js';
import type { Host } from '../host.js';
import { userOf } from '../layout.js';
import { ancestorsIn, storesAtHome, storesOfProcess, usualStores, type Found } from './discover.js';
import type { Container, Store } from './store.js';

/** A look at every process takes milliseconds, so a container with no name must not repeat it. */
const SURVEY_MS = 10_000;

const mayName = ({ within }: Found, cgroup: string): boolean =>
  within === undefined || `${cgroup}/`.includes(`/${within}/`);

export class Containers {
  readonly #stores = new Map<string, Found & { identity: string }>();
  #surveyedAt = -Infinity;

  constructor(readonly host: Host) {
    this.#add(this.host.roots.flatMap(usualStores));
  }

  /** The one with this id, which was found in the path `cgroup`. It looks no further than it must. */
  withId(id: string, cgroup: string): Container | undefined {
    const find = (): Container | undefined => this.#first(cgroup, (store) => store.find(id));
    let found = find();
    if (!found && this.#learnFrom(cgroup)) found = find();
    if (!found && this.survey()) found = find();
    return found;
  }

  /** The one that `cgroup` belongs to, where its path has no id to go by. */
  holding(cgroup: string): Container | undefined {
    const find = (): Container | undefined =>
      this.#first(cgroup, (store) => store.holding?.(cgroup));
    return find() ?? (this.#learnFrom(cgroup) ? find() : undefined);
  }

  /** Stopped ones too, where their runtime keeps a record that we can read. */
  all(): Container[] {
    this.survey();
    return [...this.#stores.values()].flatMap(({ store }) => store.all());
  }

  /** Looks everywhere for stores, unless it has just done so. */
  survey(): boolean {
    if (performance.now() - this.#surveyedAt < SURVEY_MS) return false;
    this.#surveyedAt = performance.now();
    this.prune();
    this.#add(this.host.roots.flatMap(usualStores));
    const { cgroups } = this.host;
    for (const slice of cgroups ? entriesOf(`${cgroups.directory}/user.slice`) : [])
      this.#add(this.#atHome(`/${slice}`));
    for (const pid of this.host.processes()) this.#add(storesOfProcess(pid, this.host.roots));
    return true;
  }

  /** Lets go of the stores that have been removed, or were reached through a process that ended. */
  prune(): void {
    for (const [key, { store, identity }] of this.#stores)
      if (identityOf(store.directory) !== identity) this.#stores.delete(key);
  }

  #first(cgroup: string, look: (store: Store) => Container | undefined): Container | undefined {
    for (const each of this.#stores.values()) {
      const container = mayName(each, cgroup) ? look(each.store) : undefined;
      if (container) return container;
    }
    return undefined;
  }

  #atHome(cgroup: string): Found[] {
    const user = userOf(cgroup);
    return user === undefined ? [] : this.host.roots.flatMap((root) => storesAtHome(root, user));
  }

  /** Whether the processes in a cgroup lead to a store that is new to us. */
  #learnFrom(cgroup: string): boolean {
    const { cgroups } = this.host;
    const ancestors = cgroups ? [...ancestorsIn(cgroups.directory + cgroup)] : [];
    return this.#add(ancestors.flatMap((pid) => storesOfProcess(pid, this.host.roots)));
  }

  #add(found: Found[]): boolean {
    let added = false;
    for (const each of found) {
      const identity = identityOf(each.store.directory);
      if (identity === undefined) continue;
      const key = `${each.store.constructor.name} ${identity} ${each.within ?? ''}`;
      const known = this.#stores.get(key);
      if (known && !each.configured && identityOf(known.store.directory) === identity) continue;
      this.#stores.set(key, { ...each, identity });
      added = true;
    }
    return added;
  }
}
