/** Tells a program that includes bpf/watch/task.h how we number processes, and which is chosen. */
import { readFileSync, statSync } from 'node:fs';
import { CwndError, unless } from '../base/errors.js';
import type { Image } from '../btf/image.js';

/** The kernel gives the host's own pid namespace this inode. */
const INITIAL_PID_NAMESPACE = 0xeffffffc;

/** The process that `pid` is, or is a thread of. */
export function requireProcess(pid: number): number {
  const status = unless(['ENOENT', 'ESRCH'], () => readFileSync(`/proc/${pid}/status`, 'latin1'));
  if (status === undefined)
    throw new CwndError('not_found', `there is no process ${pid}`, {
      cure: '"cwnd flows --all-netns" shows the process of each flow.',
    });
  return Number(/^Tgid:\s*(\d+)/m.exec(status)?.[1] ?? pid);
}

export function loadWithPids<T>(image: Image, chosen: number | undefined, load: () => T): T {
  const { ino } = statSync('/proc/self/ns/pid');
  image.variable('chosen_pid').writeUInt32LE(chosen ?? 0);
  if (ino === INITIAL_PID_NAMESPACE) return load();
  try {
    image.variable('pid_namespace').writeUInt32LE(ino);
    return load();
  } catch {
    // Lockdown can forbid the reads that this takes. The host's own pids are better than none.
    if (chosen !== undefined)
      throw new CwndError('unsupported', 'this kernel cannot follow a pid of a container', {
        cure: "Run it on the host, or in the host's pid namespace (docker run --pid host).",
      });
    image.variable('pid_namespace').writeUInt32LE(0);
    return load();
  }
}
