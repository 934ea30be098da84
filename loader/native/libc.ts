/** The system calls that Node does not offer. */
import { closeSync, readSync } from 'node:fs';
import type { Socket } from 'node:net';
import { SystemError } from '../base/errors.js';
import {
  errno,
  lazyFunction,
  Library,
  stringAt,
  type NativeFunction,
  type Pointer,
} from './ffi.js';

let library: Library | undefined;
const libc = (): Library => (library ??= new Library(null));

export function functionName(prototype: string): string {
  return /(\w+)\(/.exec(prototype)?.[1] ?? prototype;
}

/** Binds a call whose -1 is too common to be an exception, such as a read that would block. */
export function quietCall(prototype: string): NativeFunction<number> {
  return lazyFunction<number>(libc, prototype);
}

/** Binds a call that returns -1 and sets errno, and makes it throw instead. */
export function systemCall(prototype: string): NativeFunction<number> {
  const call = quietCall(prototype);
  return (...args) => {
    const result = call(...args);
    if (result === -1) throw new SystemError(functionName(prototype), errno());
    return result;
  };
}

export const setns = systemCall('int setns(int, int)');
export const unshare = systemCall('int unshare(int)');
export const socket = systemCall('int socket(int, int, int)');
export const getsockopt = systemCall('int getsockopt(int, int, int, void *, void *)');
export const setsockopt = systemCall('int setsockopt(int, int, int, void *, int)');
export const fcntl = systemCall('int fcntl(int, int, int)');
export const mmap = systemCall('intptr_t mmap(void *, size_t, int, int, int, long)');
export const munmap = systemCall('int munmap(void *, size_t)');
export const getpagesize = systemCall('int getpagesize()');

const vasprintf = systemCall('int vasprintf(void *, void *, void *)');
const free = lazyFunction<undefined>(libc, 'void free(void *)');

/** printf's result, for a format and a va_list that C handed to a callback. */
export function formatMessage(format: Pointer, args: Pointer): string {
  const slot = Buffer.alloc(8);
  vasprintf(slot, format, args);
  const message = stringAt(slot.readBigUInt64LE());
  free(slot.readBigUInt64LE());
  return message;
}

export function descriptorOf(open: Socket): number {
  return (open as Socket & { _handle: { fd: number } })._handle.fd;
}

/** An open file descriptor, closed once. */
export class Descriptor implements Disposable {
  #open = true;

  constructor(readonly fd: number) {}

  /** Less only at the end of the file. Those in /sys give a page at a time. */
  read(length: number, position: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    let at = 0;
    for (let got = 1; at < length && got > 0; at += got) {
      got = readSync(this.fd, bytes, at, length - at, position + at);
    }
    return bytes.subarray(0, at);
  }

  [Symbol.dispose](): void {
    if (this.#open) closeSync(this.fd);
    this.#open = false;
  }
}

/** The text of a NUL-padded C array. */
export function cString(bytes: Buffer, offset = 0, length = bytes.length - offset): string {
  const end = bytes.indexOf(0, offset);
  return bytes.toString('utf8', offset, end < 0 ? offset + length : Math.min(end, offset + length));
}

export function u32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

export function u64(value: number | bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigUInt64LE(BigInt(value));
  return bytes;
}
