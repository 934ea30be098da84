/** The model's WebAssembly module (lab/model), with its memory. One serves each run. */
import { readFileSync } from 'node:fs';
import { CwndError, packagePath, required } from '../../../loader/base/index.js';
import { enumValue, Image, Layout, type Btf } from '../../../loader/btf/index.js';

const MODEL_FILE = 'dist/lab/model/model.wasm';
const PAGE_BYTES = 65536;

type Address = number;

/** lab/model/main.c says what each does. A bool comes back as a number. */
export interface Calls {
  reserve(bytes: number, writable: boolean): Address;
  reserve_heap(bytes: number): Address;
  make_map(settings: Address): Address;
  ring_start(ring: Address): Address;
  empty_ring(ring: Address): number;
  start(network: Address, hosts: Address): void;
  epoch_us(): number;
  tick_us(): number;
  now_us(): number;
  run_until(us: number): number;
  connect(settings: Address): Address;
  peer_of(end: Address): Address;
  cookie_of(end: Address): number;
  write(end: Address, bytes: number, thenClose: boolean): void;
  await_bytes(end: Address, bytes: number): void;
  reset(end: Address): void;
  start_stream(flow: number, route: number, ipBytes: number, bytes: number, gapUs: number): Address;
  stop_stream(stream: Address): void;
  received(flow: number): number;
  storage_of(end: Address, map: Address): Address;
  read_links(): void;
  stop_tracing(): void;
  arena_used(): Address;
  heap_used(): Address;
}

/** As in lab/model/lab.h. */
export interface Listeners {
  notice: (cookie: number, kind: number) => void;
  reading: (sample: Address) => void;
  capture: (socket: Address, header: Address, sent: number, ecn: number) => void;
  print: (format: Address, values: Address, count: number) => void;
}

let types: Btf | undefined;
let module: WebAssembly.Module | undefined;
/** The last run's, cleared. A new one would have the garbage collector run at once. */
let spare: WebAssembly.Memory | undefined;

export function modelBtf(): Btf {
  const path = 'dist/lab/model/layout.o';
  return (types ??= new Image(readFileSync(packagePath(path)), "the model's layout").btf);
}

const layouts = new Map<string, Layout>();

export function modelLayout(struct: string): Layout {
  const layout = layouts.get(struct) ?? Layout.named(modelBtf(), struct);
  layouts.set(struct, layout);
  return layout;
}

const boundary = (name: string): number => enumValue(modelBtf(), 'memory_map', name);

export class Core implements Disposable {
  readonly arenaBytes = boundary('ARENA_END');
  readonly memory: WebAssembly.Memory;
  readonly exports: WebAssembly.Exports;
  readonly calls: Calls;
  /** Set by whoever takes each. */
  readonly listeners: Partial<Listeners> = {};
  readonly #heapStart = boundary('HEAP_START');
  #data: DataView;

  constructor() {
    const memory = spare ?? new WebAssembly.Memory({ initial: this.#heapStart / PAGE_BYTES });
    spare = undefined;
    this.memory = memory;
    this.#data = new DataView(memory.buffer);
    const { listeners } = this;
    const lab: Listeners & WebAssembly.ModuleImports = {
      notice: (cookie, kind) => listeners.notice?.(cookie, kind),
      reading: (sample) => listeners.reading?.(sample >>> 0),
      capture: (socket, header, sent, ecn) => listeners.capture?.(socket, header >>> 0, sent, ecn),
      print: (format, values, count) => listeners.print?.(format, values, count),
      out_of_memory: () => {
        throw new CwndError('failed', 'the model has run out of memory', {
          cure: "Use fewer connections or smaller buffers, or make the algorithm's maps smaller.",
        });
      },
      bad_argument: (what: Address) => {
        throw new CwndError(
          'invalid',
          `an algorithm has called a helper without ${this.text(what)}`,
          {
            cure: 'cwnd lab check shows what a real kernel makes of it.',
          },
        );
      },
    };
    module ??= new WebAssembly.Module(readFileSync(packagePath(MODEL_FILE)));
    this.exports = new WebAssembly.Instance(module, { lab, env: { memory } }).exports;
    this.calls = this.exports as unknown as Calls;
  }

  /** Of the whole memory. It is valid until the model next runs. */
  get data(): DataView {
    if (this.#data.buffer !== this.memory.buffer) this.#data = new DataView(this.memory.buffer);
    return this.#data;
  }

  bytesAt(address: Address, length: number): Buffer {
    return Buffer.from(this.memory.buffer, address >>> 0, length);
  }

  /** A C string, or its first `most` bytes. Empty if it is outside the memory. */
  text(address: Address, most = 1024): string {
    const bytes = Buffer.from(this.memory.buffer).subarray(address, address + most);
    return bytes.toString('utf8', 0, bytes.includes(0) ? bytes.indexOf(0) : undefined);
  }

  /** A copy in the model's memory, which no program can write to. */
  put(bytes: Uint8Array): Address {
    const address = this.calls.reserve_heap(bytes.length) >>> 0;
    this.bytesAt(address, bytes.length).set(bytes);
    return address;
  }

  /** Makes a program callable from the model, and returns its number there. */
  addProgram(program: unknown): number {
    const table = required(this.exports.__indirect_function_table, 'table') as WebAssembly.Table;
    const number = table.grow(1);
    table.set(number, program);
    return number;
  }

  [Symbol.dispose](): void {
    const [arena, heap] = [this.calls.arena_used(), this.calls.heap_used()];
    // One that a large window has grown is given back.
    if (heap > this.#heapStart + 2 ** 26 || arena > 2 ** 26) return;
    new Uint8Array(this.memory.buffer)
      .fill(0, 0, arena)
      .fill(0, this.arenaBytes, this.arenaBytes + arena)
      .fill(0, this.#heapStart, heap);
    spare = this.memory;
  }
}
