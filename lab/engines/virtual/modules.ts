/** The modules of a kernel, whether they are files or built in. */
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { unless } from '../../../loader/base/index.js';
import { cString } from '../../../loader/native/index.js';
import { runProgram } from '../../../loader/system/index.js';

const MODULE_FILE = /\.ko(\.(xz|zst|gz))?$/;

function moduleName(path: string): string {
  return basename(path).replace(MODULE_FILE, '').replaceAll('-', '_');
}

function filesBelow(directory: string): string[] {
  // Not through links: `build` and `source` lead to a whole source tree.
  return readdirSync(directory, { withFileTypes: true }).flatMap((entry) => {
    const path = join(directory, entry.name);
    return entry.isDirectory() ? filesBelow(path) : [path];
  });
}

export class Modules {
  readonly #files: Map<string, string>;
  readonly #builtIn: Set<string>;

  /** `directory` is a lib/modules/RELEASE. */
  constructor(directory: string) {
    const files = filesBelow(directory).filter((file) => MODULE_FILE.test(file));
    const builtIn = unless(['ENOENT'], () =>
      readFileSync(join(directory, 'modules.builtin'), 'utf8'),
    );
    this.#files = new Map(files.map((file) => [moduleName(file), file]));
    this.#builtIn = new Set(builtIn?.split('\n').map(moduleName));
  }

  has(module: string): boolean {
    return this.#files.has(module) || this.#builtIn.has(module);
  }

  /** The names of its congestion-control algorithms. */
  algorithms(): string[] {
    const modules = [...this.#files.keys(), ...this.#builtIn].filter((name) =>
      /^tcp_(?!diag)/.test(name),
    );
    return ['reno', ...modules.map((name) => name.slice('tcp_'.length)).sort()];
  }

  /** Those of `names` that are modules, uncompressed, each after the ones that it depends on. */
  read(names: readonly string[], found = new Map<string, Buffer>()): Map<string, Buffer> {
    for (const name of names) {
      const path = this.#files.get(name);
      if (!path || found.has(name)) continue;
      const bytes = readModule(path);
      const at = bytes.indexOf('depends=');
      const depends = at < 0 ? [] : cString(bytes, at + 'depends='.length).split(',');
      this.read(depends.map(moduleName), found).set(name, bytes);
    }
    return found;
  }
}

function readModule(path: string): Buffer {
  if (path.endsWith('.xz')) return runProgram('xz', ['-dc', path]);
  if (path.endsWith('.zst')) return runProgram('zstd', ['-dc', path]);
  return path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path);
}
