/** The paths that ship. Completion lists them too, without loading what parses them. */
import { readdirSync } from 'node:fs';
import { packagePath } from '../../loader/base/index.js';

const DIRECTORY = 'scenarios/paths';

export function pathNames(): string[] {
  return readdirSync(packagePath(DIRECTORY)).map((file) => file.replace(/\.toml$/, ''));
}

export function pathFile(name: string): string {
  return packagePath(`${DIRECTORY}/${name}.toml`);
}
