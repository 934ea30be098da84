/** BPF object files, and the types that describe them. */
export { removeCallbacks } from './edit-table.js';
export { Image } from './image.js';
export { Layout, viewOf } from './layout.js';
