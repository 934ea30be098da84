/** BPF object files, and the types that describe them. */
export { Image } from './image.js';
export { Layout, viewOf } from './layout.js';
