/** What is attached, as the kernel tells it. */
export { describeOwner, type Owner } from './owners.js';
export { Registry, withRegistration } from './registry.js';
