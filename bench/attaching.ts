/** Attaching, beside bpftool. */
import { writeFileSync } from 'node:fs';
import { fitTable, openAlgorithm, prepareImage } from '../loader/algorithm/index.js';
import { withRegistration } from '../loader/registry/index.js';
import { compare, ratio, type Figure } from './figure.js';
import { commandMs, CWND, EMPTY_NODE } from './processes.js';
import { Scratch } from './scratch.js';

const NAME = 'bench.attach';

export function* attaching(): Generator<Figure, void> {
  using scratch = new Scratch();
  // bpftool gets the table that we would register, without the callbacks of the other parts.
  const { image: whole, table, params } = prepareImage(openAlgorithm('cubic'), {});
  const image = fitTable(whole, table, params);
  image.set(table, { name: Buffer.from(NAME) });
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
