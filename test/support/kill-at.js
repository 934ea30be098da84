// Loaded into the CLI with --import. It has the process killed just before its n-th change.
import { readlinkSync } from 'node:fs';
import { BpfMap } from '#dist/loader/native/bpf-map.js';
import { BpfObject } from '#dist/loader/native/bpf-object.js';
import { BpfIterator, BpfProgram } from '#dist/loader/native/bpf-program.js';
import { Netns } from '#dist/loader/system/netns.js';

/** Everything through which the loader changes the kernel. */
const CHANGES = [
  [BpfMap, 'set', 'delete'],
  [BpfObject, 'register'],
  [BpfProgram, 'attachCgroup', 'detachCgroup'],
  [BpfIterator, 'run'],
  [Netns, 'setSysctl'],
];

const namespace = () => readlinkSync('/proc/thread-self/ns/net');
const home = namespace();
let left = Number(process.env.KILL_AT);
delete process.env.NODE_OPTIONS;

for (const [{ prototype }, ...names] of CHANGES) {
  for (const name of names) {
    const original = prototype[name];
    prototype[name] = function (...args) {
      // No one else can see these two maps yet when they are written.
      const isPrivate = ['cwnd_manifest', '.data.order'].includes(this.info?.name);
      // An iterator runs in every namespace, and only the test's has anything to change.
      const isElsewhere = name === 'run' && namespace() !== home;
      if (!isPrivate && !isElsewhere && --left === 0) process.kill(process.pid, 'SIGKILL');
      return original.apply(this, args);
    };
  }
}
