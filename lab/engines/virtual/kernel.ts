/** A kernel to boot: its image and its modules. */
import { accessSync, constants, existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { CwndError, errnoOf, unless } from '../../../loader/base/index.js';
import { isDirectory, readUserFile } from '../../../loader/input/index.js';
import { cString } from '../../../loader/native/index.js';
import { Modules } from './modules.js';

const LAYOUTS = 'Give a series, a vmlinuz file, or a directory that is laid out like a root.';
const MODULE_DIRECTORIES = ['lib/modules', 'usr/lib/modules'];

function entriesOf(directory: string): string[] {
  const names = unless(['ENOENT', 'ENOTDIR'], () => readdirSync(directory)) ?? [];
  return names.map((name) => join(directory, name));
}

/** The newest image in a directory: in its boot/, with its modules, or right there. */
export function imageIn(directory: string): string {
  const releases = MODULE_DIRECTORIES.flatMap((each) => entriesOf(join(directory, each)));
  const releaseIn = (path: string): string =>
    basename(path).replace(/^vmlinuz-?/, '') || basename(dirname(path));
  const image = [...releases, directory, join(directory, 'boot')]
    .flatMap(entriesOf)
    // A link in an unpacked package may lead to where the package would be installed.
    .filter((path) => basename(path).startsWith('vmlinuz') && existsSync(path))
    .map((path) => ({ path, release: /^\d.*/.exec(releaseIn(path))?.[0] ?? '' }))
    .sort((a, b) => a.release.localeCompare(b.release, 'en', { numeric: true }))
    .at(-1);
  if (image) return image.path;
  throw new CwndError('not_found', `there is no vmlinuz in ${directory}`, { cure: LAYOUTS });
}

/** As Ubuntu installs its kernels. */
export function rootOnlyImage(image: string): CwndError {
  return new CwndError('privilege', `only root can read ${image}`, {
    cure: "Let users read it (sudo chmod a+r), or use Debian's kernels: install debian-archive-keyring and set CWND_DEBIAN_MIRROR.",
  });
}

/** The release that a bzImage names in its header (Documentation/arch/x86/boot.rst). */
function releaseOf(image: string): string {
  try {
    accessSync(image, constants.R_OK);
  } catch (error) {
    if (errnoOf(error) === 'EACCES') throw rootOnlyImage(image);
  }
  const bytes = readUserFile(image, 256 << 20);
  if (bytes.toString('latin1', 0x202, 0x206) !== 'HdrS') {
    throw new CwndError('invalid', `${image} is not an x86 kernel image`, { cure: LAYOUTS });
  }
  return cString(bytes, 0x200 + bytes.readUInt16LE(0x20e)).split(' ')[0] ?? '';
}

/** Beside the image, or under the root that it is in, or else installed on this host. */
function modulesOf(image: string, release: string): string {
  const home = dirname(image);
  if (basename(home) === release) return home;
  const directory = [dirname(home), home, '/']
    .flatMap((root) => MODULE_DIRECTORIES.map((each) => join(root, each, release)))
    .find((each) => existsSync(each));
  if (directory) return directory;
  throw new CwndError('not_found', `cannot find the modules of Linux ${release}`, {
    cure: `Put them in ${join(dirname(home), 'lib/modules', release)}.`,
  });
}

/** As Debian and Ubuntu install it, as Fedora does, or as a build leaves it. */
function configOf(image: string, release: string, modules: string): string | undefined {
  const root = modules.replace(/(\/usr)?\/lib\/modules\/[^/]*$/, '');
  return [
    join(dirname(image), `config-${release}`),
    join(modules, 'config'),
    `${root}/boot/config-${release}`,
    join(modules, 'build/.config'),
  ].find((path) => unless(['ENOENT', 'ENOTDIR', 'EACCES'], () => readFileSync(path)));
}

export class Kernel {
  readonly release: string;
  readonly image: string;
  readonly modules: Modules;
  /** The file of its build's configuration. */
  readonly config: string | undefined;

  /** `path` is a vmlinuz, or a directory that has one. */
  constructor(path: string) {
    this.image = resolve(isDirectory(path) ? imageIn(path) : path);
    this.release = releaseOf(this.image);
    const modules = modulesOf(this.image, this.release);
    this.modules = new Modules(modules);
    this.config = configOf(this.image, this.release, modules);
  }
}
