/** What is attached, as the kernel tells it. */
export { Registry, withRegistration } from './registry.js';
