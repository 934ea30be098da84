// Algorithms as other projects write them, without our headers.
import { scratch } from './cli.js';

/** Callbacks that hold the window at `size`, and the members of a table that names them. */
const fixedWindow = (size) => `
SEC("struct_ops/a") int threshold${size}(void *ctx) { return ${size}; }
SEC("struct_ops/b") int undo${size}(void *ctx) { return ${size}; }
SEC("struct_ops/c") void avoid${size}(struct tcp_sock **ctx) { ctx[0]->snd_cwnd = ${size}; }
#define WINDOW_${size} (void *)threshold${size}, (void *)undo${size}, (void *)avoid${size}`;

/** The path of a C file with these tables, each as [section, variable, initializer]. */
export function objectWith(tables, more = '') {
  return scratch()(
    'theirs.bpf.c',
    [
      '#define SEC(name) __attribute__((section(name), used))',
      'char terms[] SEC("license") = "GPL";',
      'struct tcp_sock { unsigned snd_cwnd; } __attribute__((preserve_access_index));',
      'struct tcp_congestion_ops {',
      '  void (*ssthresh)(), (*undo_cwnd)(), (*cong_avoid)(); unsigned flags; char name[16]; };',
      ...[7, 9].map(fixedWindow),
      ...tables.map(
        ([section, name, members]) =>
          `SEC("${section}") struct tcp_congestion_ops ${name} = { ${members}, .name = "${name}" };`,
      ),
      more,
    ].join('\n'),
  );
}
