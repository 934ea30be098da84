// Cgroups with names of a test's choosing, which it removes and makes anew as a restart does.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync } from 'node:fs';
import { writeFileSync } from 'node:fs';
import { mountsOf } from '#dist/loader/system/mounts.js';
import { removeAfterwards } from './cli.js';
import { algorithmOf, connection } from './host.js';

const directoryOf = (path) => mountsOf('self').find(({ type }) => type === 'cgroup2').path + path;
const join = (path) => writeFileSync(`${directoryOf(path)}/cgroup.procs`, '0');

/** With those below it. Its sockets stay open. */
export function removeCgroup(path) {
  if (!existsSync(directoryOf(path))) return;
  for (const entry of readdirSync(directoryOf(path), { withFileTypes: true }))
    if (entry.isDirectory()) removeCgroup(`${path}/${entry.name}`);
  rmdirSync(directoryOf(path));
}

/** Runs `action` in the cgroup, which is made if need be. The sockets that it opens stay there. */
export async function inCgroup(path, action) {
  const before = /^0::(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))[1];
  const first = mkdirSync(directoryOf(path), { recursive: true });
  if (first) removeAfterwards(() => removeCgroup(first.slice(directoryOf('').length)));
  join(path);
  try {
    return await action();
  } finally {
    join(before);
  }
}

export const both = ({ client, accepted }) => [algorithmOf(client), algorithmOf(accepted)];

/** What the two ends of a new connection in the cgroup run: one name, if they agree. */
export const givenIn = async (path) => [...new Set(both(await inCgroup(path, connection)))].join();
