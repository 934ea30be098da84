/** Which process holds which socket, from /proc. */
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { unless } from '../base/errors.js';

const OUT_OF_REACH = ['ENOENT', 'EACCES', 'EPERM', 'ESRCH'];

/** For each of `inodes` that some process holds, "name/pid". The name is the process's own choice. */
export function socketHolders(inodes: ReadonlySet<number>): Map<number, string> {
  const holders = new Map<number, string>();
  // Newest first: a socket that we have not seen yet most likely has a young process.
  for (const pid of readdirSync('/proc')
    .filter((entry) => /^\d+$/.test(entry))
    .sort((a, b) => Number(b) - Number(a))) {
    let holder: string | undefined;
    for (const fd of unless(OUT_OF_REACH, () => readdirSync(`/proc/${pid}/fd`)) ?? []) {
      const target = unless(OUT_OF_REACH, () => readlinkSync(`/proc/${pid}/fd/${fd}`));
      const inode = target?.startsWith('socket:[') ? parseInt(target.slice('socket:['.length)) : 0;
      if (!inodes.has(inode) || holders.has(inode)) continue;
      holder ??= `${unless(OUT_OF_REACH, () => readFileSync(`/proc/${pid}/comm`, 'utf8').slice(0, -1)) ?? '?'}/${pid}`;
      if (holders.set(inode, holder).size === inodes.size) return holders;
    }
  }
  return holders;
}
