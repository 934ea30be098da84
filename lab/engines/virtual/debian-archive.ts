/**
 * Packages of any Debian suite, whichever this host runs. apt does the work and checks the
 * signatures, with sources, lists and a cache of our own, so it needs no root and changes nothing.
 */
import { execFile } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { CwndError, unless, usageError } from '../../../loader/base/index.js';
import { findProgram, requireProgram, runProgram } from '../../../loader/system/index.js';
import type { Notify } from '../../base/notify.js';

const KEYRING = '/usr/share/keyrings/debian-archive-keyring.gpg';

/** The host's proxies and credentials stay. Its hooks, and any leave to skip a signature, do not. */
const CONFIGURATION = `
#clear APT::Update;
#clear APT::Architectures;
#clear APT::Default-Release;
Dir::Etc::sourceparts "-";
Dir::Etc::preferences "/dev/null";
Dir::Etc::preferencesparts "-";
Dir::State::status "/dev/null";
Dir::Cache::pkgcache "packages.bin";
Acquire::Languages "none";
Acquire::AllowInsecureRepositories "false";
Acquire::AllowWeakRepositories "false";
APT::Get::AllowUnauthenticated "false";
`;

export interface Mirrors {
  main: string;
  security?: string | undefined;
}

/** The addresses of the host's sources that pass `filter`, with the suite of each. */
function hostSources(...filter: string[]): { uri: string; suite: string }[] {
  const args = ['indextargets', '--format', '$(REPO_URI) $(RELEASE)', ...filter, 'Component: main'];
  return [...String(runProgram('apt-get', args)).matchAll(/^(?!cdrom:)(\S+) (\S+)$/gm)].map(
    ([, uri = '', suite = '']) => ({ uri, suite }),
  );
}

/** Before the first `apt-get update` no source says whose it is, and only its suite can tell. */
function unreadSources(): ReturnType<typeof hostSources> {
  const system = unless(['ENOENT'], () => readFileSync('/etc/os-release', 'utf8')) ?? '';
  if (!/^ID=debian$/m.test(system)) return [];
  const suites = [/^VERSION_CODENAME=(\w+)/m.exec(system)?.[1], 'sid', 'unstable', 'testing'];
  return hostSources('--no-release-info').filter(({ suite }) =>
    suites.includes(suite.replace(/-security$/, '')),
  );
}

/** That of CWND_DEBIAN_MIRROR, or else the host's own. Undefined if there is none that apt can use. */
export function debianMirrors(): Mirrors | undefined {
  if (!findProgram('apt-get') || !existsSync(KEYRING)) return undefined;
  const chosen = process.env.CWND_DEBIAN_MIRROR;
  if (chosen) {
    if (/^[a-z+]+:[^\s#]+$/.test(chosen)) return { main: chosen };
    throw usageError(`CWND_DEBIAN_MIRROR: "${chosen}" is not a URL`, "Give a mirror's top folder.");
  }
  const known = hostSources('Origin: Debian');
  const sources = known.length > 0 ? known : unreadSources();
  const main = sources.find(({ suite }) => !suite.endsWith('-security'))?.uri;
  const security = sources.find(({ suite }) => suite.endsWith('-security'))?.uri;
  return main === undefined ? undefined : { main, security };
}

export interface ArchiveOptions {
  mirrors: Mirrors;
  suites: readonly string[];
  architecture: string;
  /** Where to work. It is emptied first, and removed at the end. */
  directory: string;
  signal: AbortSignal;
  notify: Notify;
}

export class DebianArchive implements Disposable {
  readonly #options: ArchiveOptions;

  constructor(options: ArchiveOptions) {
    const { mirrors, suites, architecture } = (this.#options = options);
    this[Symbol.dispose]();
    for (const part of ['lists/partial', 'cache', 'debs']) {
      mkdirSync(this.#path(part), { recursive: true });
    }
    const sources = suites.flatMap((suite) => {
      const uri = suite.endsWith('-security') ? mirrors.security : mirrors.main;
      return uri ? `deb [arch=${architecture} signed-by=${KEYRING}] ${uri} ${suite} main\n` : [];
    });
    writeFileSync(this.#path('sources.list'), sources.join(''));
    writeFileSync(this.#path('apt.conf'), CONFIGURATION);
  }

  #path(...parts: string[]): string {
    return join(this.#options.directory, ...parts);
  }

  async #run(program: string, args: readonly string[], purpose: string): Promise<string> {
    const { signal } = this.#options;
    const options = { cwd: this.#path('debs'), env: { ...process.env, LC_ALL: 'C' }, signal };
    const path = requireProgram(program);
    try {
      return (await promisify(execFile)(path, args, options)).stdout;
    } catch (error) {
      signal.throwIfAborted();
      const log = (error as { stderr?: string }).stderr ?? String(error);
      const reason = /^E: (.*)/m.exec(log)?.[1] ?? log.trim().split('\n')[0] ?? '';
      throw new CwndError('failed', `cannot ${purpose}: ${reason}`, {
        cure: 'Check the network and debian-archive-keyring, name another mirror in CWND_DEBIAN_MIRROR, or give --kernel a path.',
        log,
      });
    }
  }

  #apt(program: string, args: readonly string[], purpose: string): Promise<string> {
    const settings = Object.entries({
      'Dir::Etc::sourcelist': this.#path('sources.list'),
      'Dir::State::lists': this.#path('lists'),
      'Dir::Cache': this.#path('cache'),
      'APT::Architecture': this.#options.architecture,
    }).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
    return this.#run(program, ['-c', this.#path('apt.conf'), ...settings, ...args], purpose);
  }

  /** Reads what the suites offer. It comes before all else. */
  async update(): Promise<void> {
    const { suites, notify } = this.#options;
    notify(`reading Debian's ${suites.join(' and ')}`);
    await this.#apt('apt-get', ['update', '--error-on=any'], "read Debian's package lists");
  }

  /** A field of each version of a package, the newest first. */
  async field(name: string, field: string): Promise<string[]> {
    const records = await this.#apt('apt-cache', ['show', name], `find ${name}`);
    return [...records.matchAll(new RegExp(`^${field}: (.*)`, 'gm'))].map(([, text = '']) => text);
  }

  /** Downloads packages and unpacks them over each other. Returns the root that they make. */
  async unpack(names: readonly string[]): Promise<string> {
    const { notify } = this.#options;
    const debs = (): string[] =>
      readdirSync(this.#path('debs')).map((file) => this.#path('debs', file));
    const sizeOf = (path: string): number => statSync(path, { throwIfNoEntry: false })?.size ?? 0;
    let total = 0;
    for (const name of names) total += Number((await this.field(name, 'Size'))[0]);

    const [label = ''] = names;
    const report = (): void =>
      notify(`downloading ${label}`, debs().reduce((sum, deb) => sum + sizeOf(deb), 0) / total);
    report();
    const timer = setInterval(report, 100);
    try {
      await this.#apt('apt-get', ['download', ...names], `download ${label}`);
    } finally {
      clearInterval(timer);
    }
    notify(`unpacking ${label}`);
    for (const deb of debs()) {
      await this.#run('dpkg-deb', ['-x', deb, this.#path('root')], `unpack ${label}`);
    }
    return this.#path('root');
  }

  [Symbol.dispose](): void {
    rmSync(this.#options.directory, { recursive: true, force: true });
  }
}
