/** Opens namespaces by inode, again and again. It keeps none open, which would keep it alive. */
import { monotonicUs } from '../base/clock.js';
import { Netns } from './netns.js';

/** How much of the time may go to searching for one that cannot be found. */
const SEARCH_SHARE = 0.005;

export class NetnsFinder {
  readonly #paths = new Map<number, string>();
  /** Those that the last search did not find. */
  readonly #missed = new Set<number>();
  #nextSearchUs = 0;

  /** As Netns.forEach(), and it notes where each is. */
  forEach(visit: (netns: Netns) => void): void {
    this.#paths.clear();
    Netns.forEach((netns) => {
      this.#paths.set(netns.inode, netns.openedAt);
      visit(netns);
    });
  }

  /** `pid` is of a process that has a socket there, and may be all that leads to it. */
  open(inode: number, pid?: number): Netns | undefined {
    const known = this.#openKnown(inode);
    const beganUs = monotonicUs();
    if (known || (this.#missed.has(inode) && beganUs < this.#nextSearchUs)) return known;
    let found = pid === undefined ? undefined : Netns.heldBy(pid, inode);
    if (found) this.#paths.set(inode, found.openedAt);
    else this.forEach(() => undefined);
    found ??= this.#openKnown(inode);
    if (found) this.#missed.delete(inode);
    else this.#missed.add(inode);
    this.#nextSearchUs = beganUs + (monotonicUs() - beganUs) / SEARCH_SHARE;
    return found;
  }

  #openKnown(inode: number): Netns | undefined {
    const path = this.#paths.get(inode);
    if (path === undefined) return undefined;
    const netns = Netns.openIfThere(path);
    if (netns?.inode === inode) return netns;
    netns?.[Symbol.dispose]();
    this.#paths.delete(inode);
    return undefined;
  }
}
