// Users' files include these paths and use these names. A fixture lists those that a release added.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { describeAlgorithm } from 'cwnd';
import { compile } from '#dist/loader/algorithm/compile.js';
import { fixture, scratch } from '../support/cli.js';

const RELEASED = [1, 2].flatMap((release) => {
  const headers = JSON.parse(readFileSync(fixture(`headers-${release}.json`), 'utf8'));
  return Object.keys(headers).map((path) => [path, release, headers]);
});
/** What had to come before a header, as it could not stand alone. */
const AFTER = {
  'parts/compose.h': 'growth/reno.h',
  'compose/compose.h': 'algorithms/reno/reno.h',
  'struct_ops.h': 'cwnd.h',
};

const items = (list, separator = ' ') => list.split(separator).filter(Boolean);

test.each(RELEASED)('%s still gives all that it did in release %i', (path, _, headers) => {
  const reachedFrom = (from) => [from, ...items(headers[from].includes).flatMap(reachedFrom)];
  const declared = [...new Set(reachedFrom(path))].map((each) => headers[each]);
  const lines = [
    ...[AFTER[path] ?? [], path].flat().map((each) => `#include "${each}"`),
    ...declared.flatMap(({ macros, types, values }) => [
      ...items(macros).map((name) => `#ifndef ${name}\n#error ${name} is gone\n#endif`),
      ...items(types, ', ').map((type) => `_Static_assert(sizeof(${type}) + 1, "");`),
      ...items(values).map((name) => `_Static_assert(sizeof(${name}), "");`),
    ]),
  ];
  expect(() => compile('user.c', Buffer.from(lines.join('\n')))).not.toThrow();
});

test("a composition of the user's own, on the released paths, is the same as ours", () => {
  const path = scratch()(
    'blast.bpf.c',
    `#include "growth/bic.h"
    #include "parts/compose.h"
    INLINE u32 unused(struct tcp_sock *tp, struct state *s) {
      blast_decrease(tp, s, 0);
      blast_set_state(tp, s, TCP_CA_CWR);
      return s->blast.path.evidence + s->acwap.braking + s->start.astart.astart_done;
    }
    COMPOSE(blast, "mine", SLOW_START_STANDARD, LOSS_BLAST, ACWAP_OFF);`,
  );
  expect(describeAlgorithm(path)).toEqual({ ...describeAlgorithm('blast'), summary: 'mine' });
});

test.each(Object.keys(JSON.parse(readFileSync(fixture('interface.json'), 'utf8')).algorithms))(
  'the source of %s can be included whole',
  (name) => {
    const path = scratch()('whole.bpf.c', `#include "algorithms/${name}.bpf.c"`);
    expect(describeAlgorithm(path)).toEqual(describeAlgorithm(name));
  },
);
