/** The only module that knows the FFI library. Every call is synchronous, on the main thread. */
import { createRequire } from 'node:module';
import type * as Koffi from 'koffi';

export type Pointer = bigint;
export type Argument = number | bigint | boolean | string | Uint8Array | null;
export type NativeFunction<Result> = (...args: Argument[]) => Result;

let loaded: typeof Koffi | undefined;

/** Loaded on first use, so that commands that only read files need no native code. */
function koffi(): typeof Koffi {
  return (loaded ??= createRequire(import.meta.url)('koffi') as typeof Koffi);
}

export class Library {
  readonly #handle: Koffi.LibraryHandle;

  /** `null` is the process itself, which has libc. Throws if the library cannot be opened. */
  constructor(path: string | null) {
    this.#handle = koffi().load(path);
  }

  bind<Result>(prototype: string): NativeFunction<Result> {
    return this.#handle.func(prototype) as NativeFunction<Result>;
  }
}

/** A function that is looked up in its library when first called. */
export function lazyFunction<Result>(
  library: () => Library,
  prototype: string,
): NativeFunction<Result> {
  let bound: NativeFunction<Result> | undefined;
  return (...args) => (bound ??= library().bind<Result>(prototype))(...args);
}

export function errno(): number {
  return koffi().errno();
}

/** A C function pointer that stays valid for the life of the process. */
export function callback(prototype: string, handler: (...args: never[]) => unknown): Pointer {
  return koffi().register(handler, koffi().pointer(koffi().proto(prototype)));
}

/** The address of a buffer, for a pointer inside a struct. The caller keeps the buffer alive. */
export function addressOf(buffer: Uint8Array): Pointer {
  return koffi().address(buffer);
}

/** Native memory as an ArrayBuffer, without a copy. */
export function memoryAt(pointer: Pointer, length: number): ArrayBuffer {
  return koffi().view(pointer, length);
}

export function stringAt(pointer: Pointer): string {
  return koffi().decode.string(pointer);
}
