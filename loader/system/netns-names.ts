/** What to call the namespaces that flows are in, so that --netns takes it. */
import { CwndError } from '../base/errors.js';
import { inodeOfNamed, namedNamespaces, Netns } from './netns.js';

const MOST_KEPT = 1 << 14;

export class NetnsNames {
  /** By cookie, since a new namespace often gets the inode of one that has just gone. */
  readonly #names = new Map<number, string>();
  /** The `ip netns` names by inode, as they were last read. */
  #named = new Map<number | undefined, string>();

  /** Notes the names that there are now. A namespace outlives its name for as long as its sockets do. */
  learnAll(): void {
    for (const name of namedNamespaces()) {
      try {
        using netns = Netns.open(name);
        this.#names.set(Number(netns.cookie()), name);
      } catch (error) {
        if (!(error instanceof CwndError)) throw error;
      }
    }
  }

  nameOf(inode: number, cookie: number): string {
    let name = this.#names.get(cookie);
    if (name !== undefined) return name;
    if (this.#names.size >= MOST_KEPT) this.#names.clear();
    name = this.#find(inode) ?? `net:[${inode}]`;
    this.#names.set(cookie, name);
    return name;
  }

  #find(inode: number): string | undefined {
    const known = this.#named.get(inode);
    if (known !== undefined && inodeOfNamed(known) === inode) return known;
    this.#named = new Map(namedNamespaces().map((name) => [inodeOfNamed(name), name]));
    return this.#named.get(inode);
  }
}
