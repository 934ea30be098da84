/** Attaching, beside bpftool. */
import { writeFileSync } from 'node:fs';
import { openAlgorithm } from '../loader/algorithm/index.js';
import { removeCallbacks } from '../loader/btf/index.js';
import { withRegistration } from '../loader/registry/index.js';
import { compare, ratio, type Figure } from './figure.js';
import { commandMs, CWND, EMPTY_NODE } from './processes.js';
import { Scratch } from './scratch.js';

const NAME = 'bench.attach';

export function* attaching(): Generator<Figure, void> {
  using scratch = new Scratch();
  // bpftool would register the table as it stands, with the callbacks that only BLAST needs.
  const image = removeCallbacks(openAlgorithm('cubic'), 'cwnd_ops', [
    'cong_control',
    'sndbuf_expand',
  ]);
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
