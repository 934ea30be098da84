/** Attaching, beside bpftool. */
import { writeFileSync } from 'node:fs';
import { compile } from '../loader/algorithm/index.js';
import { Image } from '../loader/btf/index.js';
import { withRegistration } from '../loader/registry/index.js';
import { compare, ratio, type Figure } from './figure.js';
import { commandMs, CWND, EMPTY_NODE } from './processes.js';
import { Scratch } from './scratch.js';

const NAME = 'bench.attach';

/** bpftool registers every table that it finds, so it gets our CUBIC with only the one. */
const ONE_TABLE = `
#include "cwnd.h"
#undef CONTROL_WHEN
#define CONTROL_WHEN(condition)
#include "algorithms/cubic.bpf.c"`;

export function* attaching(): Generator<Figure, void> {
  using scratch = new Scratch();
  const image = new Image(compile('peer.bpf.c', Buffer.from(ONE_TABLE)), 'peer');
  image.set('cwnd_ops', { name: Buffer.from(NAME) });
  const object = scratch.path('peer.bpf.o');
  writeFileSync(object, image.bytes);

  const attachMs = (program: string, ...args: string[]): number => {
    const ms = commandMs(program, ...args);
    withRegistration(NAME, (registration) => registration.unregister());
    return ms;
  };
  const comparison = compare(
    31,
    () => attachMs(...CWND, 'attach', 'cubic', '--as', NAME),
    () => attachMs('bpftool', 'struct_ops', 'register', object) + commandMs(...EMPTY_NODE),
  );
  yield ratio('cwnd attach cubic / bpftool + node', comparison, 'ms', { most: 1.5 });
}
