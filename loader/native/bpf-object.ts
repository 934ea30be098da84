/** A BPF object file in libbpf's hands: opened, configured, loaded. */
import { Cleanup } from '../base/cleanup.js';
import { BpfMap } from './bpf-map.js';
import { BpfProgram } from './bpf-program.js';
import { memoryAt, type Pointer } from './ffi.js';
import { plainCall, pointerCall, statusCall, withLog } from './libbpf.js';
import { fcntl } from './libc.js';
import { explainLoadFailure } from './load-failure.js';
import { INSTRUCTION_SIZE, type Relocated } from './relocated.js';

const openMemory = pointerCall('void *bpf_object__open_mem(void *, size_t, void *)');
const load = statusCall('int bpf_object__load(void *)');
const close = plainCall<undefined>('void bpf_object__close(void *)');
const findMap = pointerCall('void *bpf_object__find_map_by_name(void *, const char *)');
const findProgram = pointerCall('void *bpf_object__find_program_by_name(void *, const char *)');
const nextProgram = plainCall<Pointer | null>('void *bpf_object__next_program(void *, void *)');
const programName = plainCall<string>('const char *bpf_program__name(void *)');
const programFd = statusCall('int bpf_program__fd(void *)');
const setAutoload = statusCall('int bpf_program__set_autoload(void *, bool)');
const isAutoloaded = plainCall<boolean>('bool bpf_program__autoload(void *)');
const instructions = pointerCall('void *bpf_program__insns(void *)');
const instructionCount = plainCall<number>('size_t bpf_program__insn_cnt(void *)');
const nextMap = plainCall<Pointer | null>('void *bpf_object__next_map(void *, void *)');
const mapName = plainCall<string>('const char *bpf_map__name(void *)');
const mapFd = statusCall('int bpf_map__fd(void *)');
const setAutocreate = statusCall('int bpf_map__set_autocreate(void *, bool)');
const setMaxEntries = statusCall('int bpf_map__set_max_entries(void *, uint32_t)');
const reuseFd = statusCall('int bpf_map__reuse_fd(void *, int)');
const attachStructOps = pointerCall('void *bpf_map__attach_struct_ops(void *)');
const disconnectLink = plainCall<undefined>('void bpf_link__disconnect(void *)');
const destroyLink = plainCall<number>('int bpf_link__destroy(void *)');

const F_DUPFD_CLOEXEC = 1030;

export interface LoadOptions {
  /** What to call the object in messages. */
  label: string;
  /** Load just these programs. */
  programs?: readonly string[] | undefined;
  skipMaps?: readonly string[];
  mapSizes?: Readonly<Record<string, number>>;
  /** Maps that exist already, to be used in place of new ones. */
  sharedMaps?: Readonly<Record<string, BpfMap>>;
}

/** The maps and programs that it hands out are closed with it. */
export class BpfObject implements Disposable {
  readonly #object: Pointer;
  readonly #cleanup: Cleanup;

  constructor(bytes: Buffer, options: LoadOptions) {
    using cleanup = new Cleanup();
    this.#object = withLog(
      () => {
        const object = openMemory(bytes, bytes.length, null);
        cleanup.defer(() => close(object));
        configure(object, options);
        load(object);
        return object;
      },
      (error, log) => explainLoadFailure(options.label, error, log),
    );
    this.#cleanup = cleanup.move();
  }

  /** A map by name, or a data section by its name, such as ".data.params". */
  map(name: string): BpfMap {
    return this.#cleanup.use(new BpfMap(duplicate(mapFd(findMap(this.#object, name)))));
  }

  program(name: string): BpfProgram {
    return this.#cleanup.use(new BpfProgram(duplicate(programFd(findProgram(this.#object, name)))));
  }

  /** Of those that were loaded. */
  programNames(): string[] {
    return programsOf(this.#object)
      .filter((program) => isAutoloaded(program))
      .map((program) => programName(program));
  }

  relocated(name: string): Relocated {
    const program = findProgram(this.#object, name);
    const code = memoryAt(instructions(program), INSTRUCTION_SIZE * instructionCount(program));
    const maps: Relocated['maps'] = {};
    for (let map = nextMap(this.#object, null); map; map = nextMap(this.#object, map))
      maps[mapFd(map)] = mapName(map);
    return {
      name,
      target: this.program(name).target(),
      base64: Buffer.from(code).toString('base64'),
      maps,
    };
  }

  /** Registers a struct_ops table. It stays registered when this object and process have gone. */
  register(table: string): void {
    const link = attachStructOps(findMap(this.#object, table));
    disconnectLink(link);
    destroyLink(link);
  }

  [Symbol.dispose](): void {
    this.#cleanup[Symbol.dispose]();
  }
}

function duplicate(fd: number): number {
  return fcntl(fd, F_DUPFD_CLOEXEC, 0);
}

function programsOf(object: Pointer): Pointer[] {
  const programs: Pointer[] = [];
  for (let next = nextProgram(object, null); next; next = nextProgram(object, next)) {
    programs.push(next);
  }
  return programs;
}

function configure(object: Pointer, options: LoadOptions): void {
  for (const program of programsOf(object)) {
    if (options.programs) setAutoload(program, options.programs.includes(programName(program)));
  }
  for (const name of options.skipMaps ?? []) setAutocreate(findMap(object, name), false);
  for (const [name, size] of Object.entries(options.mapSizes ?? {})) {
    setMaxEntries(findMap(object, name), size);
  }
  for (const [name, map] of Object.entries(options.sharedMaps ?? {})) {
    reuseFd(findMap(object, name), map.fd);
  }
}
