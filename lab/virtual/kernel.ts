/** A kernel to boot: its image and its modules. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { CwndError, unless } from '../../loader/errors.js';
import { cString } from '../../loader/native/libc.js';
import { runProgram } from '../../loader/programs.js';
import { readUserFile } from '../../loader/user-file.js';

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

/** The release that a bzImage names in its header (Documentation/arch/x86/boot.rst). */
function releaseOf(image: string): string {
  const bytes = readUserFile(image, 256 << 20);
  if (bytes.toString('latin1', 0x202, 0x206) !== 'HdrS') {
    throw new CwndError('invalid', `${image} is not an x86 kernel image`, {
      cure: 'Give 6.1, 6.12, a vmlinuz file, or a directory with boot/ and lib/modules/.',
    });
  }
  return cString(bytes, 0x200 + bytes.readUInt16LE(0x20e)).split(' ')[0] ?? '';
}

export class Kernel {
  readonly release: string;
  readonly image: string;
  readonly #modules: Map<string, string>;
  readonly #builtIn: Set<string>;

  /** `path` is a vmlinuz, or a directory laid out like a root: boot/vmlinuz*, lib/modules/. */
  constructor(path: string) {
    const boot = statSync(path, { throwIfNoEntry: false })?.isDirectory() && join(path, 'boot');
    const images = boot ? (unless(['ENOENT'], () => readdirSync(boot)) ?? []) : [];
    const newest = images
      .filter((name) => name.startsWith('vmlinuz'))
      .sort()
      .at(-1);
    this.image = resolve(boot ? join(boot, newest ?? 'vmlinuz') : path);
    this.release = releaseOf(this.image);

    const roots = [dirname(dirname(this.image)), dirname(this.image), '/'];
    const directory = roots
      .flatMap((root) => ['lib', 'usr/lib'].map((lib) => join(root, lib, 'modules', this.release)))
      .find((each) => existsSync(each));
    if (!directory) {
      throw new CwndError('not_found', `cannot find the modules of Linux ${this.release}`, {
        cure: `Put them in ${join(roots[0] ?? '', 'lib/modules', this.release)}.`,
      });
    }
    const files = filesBelow(directory).filter((file) => MODULE_FILE.test(file));
    const builtIn = unless(['ENOENT'], () =>
      readFileSync(join(directory, 'modules.builtin'), 'utf8'),
    );
    this.#modules = new Map(files.map((file) => [moduleName(file), file]));
    this.#builtIn = new Set(builtIn?.split('\n').map(moduleName));
  }

  has(module: string): boolean {
    return this.#modules.has(module) || this.#builtIn.has(module);
  }

  /** The names of its congestion-control algorithms. */
  algorithms(): string[] {
    const modules = [...this.#modules.keys(), ...this.#builtIn].filter((name) =>
      /^tcp_(?!diag)/.test(name),
    );
    return ['reno', ...modules.map((name) => name.slice('tcp_'.length)).sort()];
  }

  /** Those of `names` that are modules, uncompressed, each after the ones that it depends on. */
  modules(names: readonly string[], found = new Map<string, Buffer>()): Map<string, Buffer> {
    for (const name of names) {
      const path = this.#modules.get(name);
      if (!path || found.has(name)) continue;
      const bytes = readModule(path);
      const at = bytes.indexOf('depends=');
      const depends = at < 0 ? [] : cString(bytes, at + 'depends='.length).split(',');
      this.modules(depends.map(moduleName), found).set(name, bytes);
    }
    return found;
  }
}

function readModule(path: string): Buffer {
  if (path.endsWith('.xz')) return runProgram('xz', ['-dc', path]);
  if (path.endsWith('.zst')) return runProgram('zstd', ['-dc', path]);
  return path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path);
}
