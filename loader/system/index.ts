/** The host: namespaces, processes, privilege, and what its kernel offers. */
export { commandIn, cwndCommand, hostCommand, shellWord } from './command-line.js';
export { requireBpf } from './kernel.js';
export { tryLock, untilUnlocked } from './lock.js';
export { namedNamespaces, Netns } from './netns.js';
export { requireCapability } from './privilege.js';
export { othersHaveConnections } from './sockstat.js';
export { findProgram, requireProgram, runProgram } from './subprocess.js';
