/** Finds libbpf, checks its version, collects its log, and turns its error returns into throws. */
import { CwndError, SystemError } from '../base/errors.js';
import {
  callback,
  errno,
  lazyFunction,
  Library,
  type NativeFunction,
  type Pointer,
} from './ffi.js';
import { formatMessage, functionName } from './libc.js';

const OLDEST = { major: 1, minor: 1 };
const LEVEL_WARN = 0;
const INSTALL =
  'Install libbpf 1.1 or newer (Debian: apt install libbpf1), or point CWND_LIBBPF at it.';

let opened: { library: Library; version: string } | undefined;
let log: string[] | undefined;

function tryOpen(path: string): Library | undefined {
  try {
    return new Library(path);
  } catch {
    return undefined;
  }
}

function versionOf(library: Library): { major: number; minor: number } | undefined {
  try {
    return {
      major: library.bind<number>('uint32_t libbpf_major_version()')(),
      minor: library.bind<number>('uint32_t libbpf_minor_version()')(),
    };
  } catch {
    return undefined;
  }
}

function open(): { library: Library; version: string } {
  const chosen = process.env.CWND_LIBBPF;
  // Version 0 is opened only to tell "too old" from "missing".
  const library = chosen ? tryOpen(chosen) : (tryOpen('libbpf.so.1') ?? tryOpen('libbpf.so.0'));
  if (!library) {
    throw new CwndError('libbpf', `cannot load ${chosen || 'libbpf.so.1'}`, { cure: INSTALL });
  }
  const found = versionOf(library);
  const version = found ? `${found.major}.${found.minor}` : 'of unknown version';
  if (!found || (found.major - OLDEST.major || found.minor - OLDEST.minor) < 0) {
    throw new CwndError('libbpf', `libbpf ${version} is too old`, { cure: INSTALL });
  }
  const print = (level: number, format: Pointer, args: Pointer): number => {
    if (level === LEVEL_WARN) log?.push(formatMessage(format, args));
    return 0;
  };
  library.bind('void *libbpf_set_print(void *)')(
    callback('int libbpf_print(int, void *, void *)', print),
  );
  return { library, version };
}

const libbpf = (): Library => (opened ??= open()).library;

export function libbpfVersion(): string {
  return (opened ??= open()).version;
}

/** Binds a call that cannot fail. */
export function plainCall<Result>(prototype: string): NativeFunction<Result> {
  return lazyFunction<Result>(libbpf, prototype);
}

/** Binds a call that returns a negative errno. */
export function statusCall(prototype: string): NativeFunction<number> {
  const call = plainCall<number>(prototype);
  return (...args) => {
    const result = call(...args);
    if (result < 0) throw new SystemError(functionName(prototype), -result);
    return result;
  };
}

/** Binds a call that returns NULL and sets errno. */
export function pointerCall(prototype: string): NativeFunction<Pointer> {
  const call = plainCall<Pointer | null>(prototype);
  return (...args) => {
    const result = call(...args);
    if (!result) throw new SystemError(functionName(prototype), errno());
    return result;
  };
}

/** Runs `action`. If it fails, `explain` makes the error from libbpf's warnings. */
export function withLog<T>(action: () => T, explain: (error: unknown, log: string) => Error): T {
  libbpf();
  const lines: string[] = (log = []);
  try {
    return action();
  } catch (error) {
    throw explain(error, lines.join(''));
  } finally {
    log = undefined;
  }
}
