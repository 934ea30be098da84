/** libc and libbpf. Pointers stay in here. */
export { BpfMap } from './bpf-map.js';
export { BpfObject } from './bpf-object.js';
export { BpfProgram } from './bpf-program.js';
export { libbpfVersion } from './libbpf.js';
export { cString, Descriptor, getsockopt, quietCall, socket, systemCall, u32 } from './libc.js';
export { RingBuffer } from './ring-buffer.js';
