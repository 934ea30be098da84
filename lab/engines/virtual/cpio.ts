/** Writes an initramfs. It has no times, owners or inodes of the host, so it is reproducible. */
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

const DIRECTORY = 0o040755;
const FILE = 0o100755;

/** By path in the archive: the contents, or the path of a file on the host. */
export type Files = Map<string, Buffer | string>;

/** One member in the "newc" format (Documentation/driver-api/early-userspace/buffer-format.rst). */
function member(
  inode: number,
  mode: number,
  path: string,
  data: Buffer = Buffer.alloc(0),
): Buffer[] {
  const name = Buffer.from(`${path}\0`);
  const fields = [inode, mode, 0, 0, 1, 0, data.length, 0, 0, 0, 0, name.length, 0];
  const header = Buffer.from(
    `070701${fields.map((field) => field.toString(16).padStart(8, '0')).join('')}`,
  );
  const padding = (length: number): Buffer => Buffer.alloc(-length & 3);
  return [header, name, padding(header.length + name.length), data, padding(data.length)];
}

export function writeCpio(target: string, files: Files): void {
  const fd = openSync(target, 'w');
  const made = new Set(['/']);
  let inode = 0;
  const write = (mode: number, path: string, data?: Buffer): void => {
    for (const part of member(++inode, mode, path, data)) writeFileSync(fd, part);
  };
  const makeDirectory = (path: string): void => {
    if (made.has(path)) return;
    makeDirectory(dirname(path));
    write(DIRECTORY, path.slice(1));
    made.add(path);
  };
  try {
    for (const path of [...files.keys()].sort()) {
      const source = files.get(path) ?? '';
      makeDirectory(dirname(path));
      write(FILE, path.slice(1), typeof source === 'string' ? readFileSync(source) : source);
    }
    write(0, 'TRAILER!!!');
  } finally {
    closeSync(fd);
  }
}
