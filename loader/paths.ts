import { fileURLToPath } from 'node:url';

/** A file of this package, wherever it is installed. This module runs from dist/loader or dist/bin. */
export function packagePath(relative: string): string {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url));
}
