/**
 * The files that runtimes and systemd keep. They are other programs', and may be missing, closed to
 * us, half written or anything else, so nothing here throws or waits because of one.
 */
import {
  constants,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
  statSync,
  type Stats,
} from 'node:fs';
import { join } from 'node:path';
import { errnoOf } from '../base/errors.js';
import { Descriptor } from '../native/libc.js';

/** A list of 10,000 Podman containers is about half of this. */
const MOST_BYTES = 16 << 20;
/** Files in /proc and /sys give no size. This is enough of any that we read. */
const UNSIZED_BYTES = 1 << 16;
/** As the kernel allows in one path. */
const MOST_LINKS = 40;
const MOST_REMEMBERED = 4096;

/** Undefined if a system call fails, for whatever reason. */
export function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (errnoOf(error)) return undefined;
    throw error;
  }
}

export function statusOf(path: string): Stats | undefined {
  return path.includes('\0') ? undefined : attempt(() => statSync(path, { throwIfNoEntry: false }));
}

/** What is the same for two paths to one file. */
export function identityOf(path: string): string | undefined {
  const status = statusOf(path);
  return status && `${status.dev}:${status.ino}`;
}

export function entriesOf(directory: string): string[] {
  return statusOf(directory) ? (attempt(() => readdirSync(directory)) ?? []) : [];
}

export function linkOf(path: string): string | undefined {
  return path.includes('\0') ? undefined : attempt(() => readlinkSync(path));
}

let scratch: Buffer | undefined;

/** Empty unless it is a regular file of a sensible size. */
export function textOf(path: string, status = statusOf(path)): string {
  if (!status?.isFile() || status.size > MOST_BYTES) return '';
  const read = (): string => {
    using file = new Descriptor(openSync(path, constants.O_RDONLY | constants.O_NONBLOCK));
    if (status.size > 0) return file.read(status.size, 0).toString();
    scratch ??= Buffer.allocUnsafeSlow(UNSIZED_BYTES);
    return scratch.toString('utf8', 0, readSync(file.fd, scratch));
  };
  return attempt(read) ?? '';
}

export function jsonOf(path: string, status = statusOf(path)): unknown {
  const text = textOf(path, status);
  try {
    return text === '' ? undefined : JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** What is under these keys of parsed JSON, whatever shape that turned out to have. */
export function at(json: unknown, ...keys: (string | number)[]): unknown {
  return keys.reduce<unknown>(
    (value, key) => (typeof value === 'object' && value ? Reflect.get(value, key) : undefined),
    json,
  );
}

/** The same for a name or a path. No real one is empty, or longer than PATH_MAX. */
export function stringAt(json: unknown, ...keys: (string | number)[]): string | undefined {
  const value = at(json, ...keys);
  return typeof value === 'string' && value !== '' && value.length < 4096 ? value : undefined;
}

export function listAt(json: unknown, ...keys: string[]): unknown[] {
  const value = at(json, ...keys);
  return Array.isArray(value) ? value : [];
}

/** Reads what `extract` takes from a JSON file, and parses each file again only once it changes. */
export function jsonReader<T>(extract: (json: unknown) => T): (path: string) => T | undefined {
  const remembered = new Map<string, { stamp: string; value: T | undefined }>();
  return (path) => {
    const status = statusOf(path);
    if (!status) return void remembered.delete(path);
    const stamp = `${status.ino} ${status.size} ${status.ctimeMs}`;
    const known = remembered.get(path);
    if (known?.stamp === stamp) return known.value;
    const json = jsonOf(path, status);
    const value = json === undefined ? undefined : extract(json);
    if (!known && remembered.size >= MOST_REMEMBERED) remembered.clear();
    remembered.set(path, { stamp, value });
    return value;
  };
}

/** The first value of a key in a TOML file, if it is a plain string. The parser is slow to load. */
export function tomlString(path: string, key: string): string | undefined {
  return new RegExp(`^[ \\t]*${key}[ \\t]*=[ \\t]*["']([^"'\\n]+)["']`, 'm').exec(
    textOf(path),
  )?.[1];
}

/** Our path to `path` of another root. The kernel would follow an absolute link in ours. */
export function inRoot(root: string, path: string): string {
  if (root === '') return join('/', path);
  let resolved = '/';
  const left = path.split('/');
  for (let links = 0, part; (part = left.shift()) !== undefined;) {
    const next = join(resolved, part);
    const target = links < MOST_LINKS ? linkOf(root + next) : undefined;
    if (target === undefined) resolved = next;
    else {
      links++;
      if (target.startsWith('/')) resolved = '/';
      left.unshift(...target.split('/'));
    }
  }
  return root + resolved;
}
