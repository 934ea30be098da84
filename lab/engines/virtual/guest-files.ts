/** What a guest is made of: this host's Node, iproute2 and libbpf, and this package. */
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { CwndError, packagePath } from '../../../loader/base/index.js';
import { libbpfVersion } from '../../../loader/native/index.js';
import { requireProgram, runProgram } from '../../../loader/system/index.js';
import { RELAY_FILE } from '../../network/relay.js';
import { LAYOUT_FILE } from '../../network/settings.js';
import type { Files } from './cpio.js';
import type { Modules } from './modules.js';

export const GUEST_NODE = '/bin/node';
export const GUEST_PACKAGE = '/cwnd';

const OBJECTS = ['watch/trace', 'watch/snapshot', 'steer/switch'].map(
  (name) => `dist/bpf/${name}.bpf.o`,
);
/** The packages that a run imports. */
const PACKAGES = [
  'koffi',
  '@koromix/koffi-linux-x64',
  'fastest-levenshtein',
  'ipaddr.js',
  'pure-rand',
];
const NEEDED_FILE = /\.([cm]?js|json|node|o)$/;

const QDISCS = ['tbf', 'netem', 'red', 'codel', 'pie', 'fq_codel', 'fq', 'ingress'];
export const NETWORK_MODULES = [
  'veth',
  'tun',
  'cls_bpf',
  'af_packet',
  ...QDISCS.map((name) => `sch_${name}`),
];

function addTree(files: Files, from: string, to: string): void {
  for (const relative of readdirSync(from, { recursive: true, encoding: 'utf8' })) {
    const path = join(from, relative);
    if (NEEDED_FILE.test(relative) && statSync(path).isFile()) files.set(join(to, relative), path);
  }
}

/** A library or program, with the libraries that it needs. Those all go to /lib. */
export function addLinked(files: Files, from: string, to: string): void {
  files.set(to, from);
  for (const line of runProgram('ldd', [from]).toString().split('\n')) {
    const [, name, path] = /^\s*(?:(\S+) => )?(\/.*) \(0x/.exec(line) ?? [];
    if (path)
      files.set(name === undefined || name.startsWith('/') ? (name ?? path) : `/lib/${name}`, path);
  }
}

/**
 * A distribution's Node reads some of its own modules from files, and aborts if one is missing.
 * Its build configuration names them.
 */
export function externalBuiltins(config: object): string[] {
  const defines = JSON.stringify(config).matchAll(/"NODE_SHARED_BUILTIN_\w+_PATH=([^"]+)"/g);
  return [...defines].map(([, path = '']) => path).filter((path) => existsSync(path));
}

/** A guest runs this host's programs. */
export function requireX86(): void {
  if (process.arch === 'x64') return;
  throw new CwndError('unsupported', 'the virtual engine needs an x86-64 host', {
    cure: 'Run experiments with --engine live, or --engine model.',
  });
}

function libbpfPath(): string {
  libbpfVersion();
  return /\/.*libbpf[^/\n]*$/m.exec(readFileSync('/proc/self/maps', 'utf8'))?.[0] ?? '';
}

export function addPackages(files: Files, names: readonly string[]): void {
  let from = import.meta.url;
  for (const name of names) {
    const places = [from, import.meta.url].flatMap(
      (base) => createRequire(base).resolve.paths(name) ?? [],
    );
    const directory = places.map((place) => join(place, name)).find((path) => existsSync(path));
    if (!directory) {
      throw new CwndError('not_found', `the package ${name} is missing`, {
        cure: 'Install cwnd again.',
      });
    }
    addTree(files, directory, `${GUEST_PACKAGE}/node_modules/${name}`);
    // The next may be a dependency of this one, and installed beside its real directory.
    from = join(realpathSync(directory), 'package.json');
  }
}

/** One of our scripts, and those that it imports or starts. */
function addScript(files: Files, path: string): void {
  if (files.has(`${GUEST_PACKAGE}/${path}`)) return;
  files.set(`${GUEST_PACKAGE}/${path}`, packagePath(path));
  const text = readFileSync(packagePath(path), 'utf8');
  for (const [, relative = ''] of text.matchAll(/from '(\.[^']*\.js)'/g)) {
    addScript(files, join(dirname(path), relative));
  }
  for (const [, started = ''] of text.matchAll(/packagePath\('([^']*\.js)'\)/g)) {
    addScript(files, started);
  }
}

/** All but the kernel's modules, for a guest that runs these scripts of the package. */
export function guestFiles(...scripts: string[]): Files {
  requireX86();
  const files: Files = new Map([
    [`${GUEST_PACKAGE}/package.json`, Buffer.from('{"type":"module"}')],
  ]);
  addLinked(files, process.execPath, GUEST_NODE);
  for (const path of externalBuiltins(process.config)) files.set(path, path);
  addLinked(files, libbpfPath(), '/lib/libbpf.so.1');
  for (const name of ['ip', 'tc']) addLinked(files, requireProgram(name), `/sbin/${name}`);
  for (const path of [...OBJECTS, RELAY_FILE, LAYOUT_FILE])
    files.set(`${GUEST_PACKAGE}/${path}`, packagePath(path));
  for (const script of scripts) addScript(files, script);
  addPackages(files, PACKAGES);
  return files;
}

/** `groups` names lists of modules; the guest loads a list with loadModules(). */
export function addModules(
  files: Files,
  modules: Modules,
  groups: Record<string, readonly string[]>,
): void {
  const order: Record<string, string[]> = {};
  for (const [group, names] of Object.entries(groups)) {
    const read = modules.read(names);
    order[group] = [...read.keys()];
    for (const [name, bytes] of read) files.set(`/modules/${name}.ko`, bytes);
  }
  files.set('/modules/order.json', Buffer.from(JSON.stringify(order)));
}

/** Changes when the files do. Large ones are known by their size and time. */
export function fingerprint(files: Files, ...more: string[]): string {
  const hash = createHash('sha256').update(more.join('\0'));
  for (const [path, source] of files) {
    const stats = typeof source === 'string' ? statSync(source) : undefined;
    hash.update(path);
    if (stats && stats.size > 1 << 20) hash.update(`${stats.size} ${stats.mtimeMs}`);
    else hash.update(typeof source === 'string' ? readFileSync(source) : source);
  }
  return hash.digest('hex').slice(0, 16);
}
