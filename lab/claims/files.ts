/** The claims that ship. Completion lists them too, without loading what parses them. */
import { readdirSync } from 'node:fs';
import { packagePath } from '../../loader/base/index.js';

const DIRECTORY = 'scenarios/claims';

export function claimIds(): string[] {
  return readdirSync(packagePath(DIRECTORY)).map((file) => file.replace(/\.toml$/, ''));
}

export function claimPath(id: string): string {
  return packagePath(`${DIRECTORY}/${id}.toml`);
}
