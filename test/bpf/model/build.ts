// Compiles our BPF source for the host. Undefined behaviour, such as a division by zero, traps.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import koffi from 'koffi';
import { packagePath } from '#dist/loader/base/paths.js';
import { run } from '../../support/cli.js';

export function compile(file, ...flags) {
  const directory = mkdtempSync(join(tmpdir(), 'cwnd-test-'));
  const includes = ['test/bpf/model', 'bpf/include', 'bpf'].map((path) => `-I${packagePath(path)}`);
  // Without const, a test can choose the parts, as the loader does in the object file.
  const hostOnly = [
    '-Dconst=',
    '-Dpreserve_access_index=annotate("")',
    '-fno-strict-aliasing',
    '-w',
  ];
  const checks = ['-fsanitize=undefined', '-fsanitize-trap=undefined', '-fno-sanitize=alignment'];
  run(
    'clang',
    '-O1',
    '-shared',
    '-fPIC',
    '-Wl,-Bsymbolic',
    ...includes,
    ...hostOnly,
    ...checks,
    ...flags,
    packagePath(`test/bpf/model/${file}`),
    '-o',
    join(directory, 'model.so'),
  );
  const library = koffi.load(join(directory, 'model.so'));
  rmSync(directory, { recursive: true });
  return library;
}

export function model(algorithm) {
  const library = compile('socket.c', `-DALGORITHM_FILE="algorithms/${algorithm}.bpf.c"`);
  const open = library.func(
    'void open_socket(uint32_t, uint32_t, uint32_t, uint64_t, uint32_t, bool)',
  );
  const set = (name, value) => koffi.encode(library.symbol(name), 'uint32_t', value);
  return {
    set,
    open: ({
      cwnd = 10,
      ssthresh = 0x7fffffff,
      clamp = 2 ** 32 - 1,
      clockUs = 1e6,
      sequence = 1,
      control = false,
    } = {}) => open(cwnd, ssthresh, clamp, clockUs, sequence, control),
    ack: library.func('void ack(uint32_t, int32_t, uint64_t, uint32_t)'),
    rounds: library.func('void rounds(uint32_t, uint32_t, uint32_t, uint32_t)'),
    congest: library.func('void congest(uint32_t)'),
    repairTail: library.func('void repair_tail()'),
    timeOut: library.func('void time_out()'),
    takeBack: library.func('void take_back()'),
    idle: library.func('void idle(uint64_t, uint32_t)'),
    refuseSack: library.func('void refuse_sack()'),
    paceAhead: library.func('void pace_ahead(uint32_t, uint32_t)'),
    pacingRate: library.func('uint64_t pacing_rate()'),
    cwnd: library.func('uint32_t cwnd()'),
    ssthresh: library.func('uint32_t ssthresh_now()'),
  };
}

/** As `available`: the application always has more to send. */
export const PLENTY = 2 ** 32 - 1;
