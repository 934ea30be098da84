import { fileURLToPath } from 'node:url';

/** This module runs from somewhere below dist/: as it was compiled, or in the command's bundle. */
const TOP = import.meta.url.slice(0, import.meta.url.lastIndexOf('/dist/') + 1);

/** A file of this package, wherever it is installed. */
export function packagePath(relative: string): string {
  return fileURLToPath(new URL(relative, TOP));
}
