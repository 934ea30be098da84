/** BPF object files, and the types that describe them. */
export { Kind, type Btf, type BtfType } from './btf.js';
export { removeCallbacks } from './edit-table.js';
export { Image, type Relocation } from './image.js';
export { enumValue, Layout, viewOf, type Reader } from './layout.js';
