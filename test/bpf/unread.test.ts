// Parameters that nothing reads with the others as they are.
import { expect, test } from 'vitest';
import { Document } from '#dist/lab/scenario/document.js';
import { makePlan } from '#dist/lab/sweep/plan.js';

test.each([
  ['blast,blast_low=0.1,blast_window_ms=5000', ['blast_low', 'blast_window_ms']],
  ['cubic,loss=blast,blast_min_queue_us=1ms', ['blast_min_queue_us']],
  ['blast,blast_high=0.5,blast_rules=delay', []],
  ['blast,blast_high=0.5,blast_start=thesis,blast_pacing=off', []],
  ['blast,blast_max_loss=10%', []],
  ['blast,blast_max_loss=10%,blast_start=thesis', ['blast_max_loss']],
  [
    'blast,blast_rules=thesis,blast_max_loss=10%,blast_pacing=on,blast_keep_pipe=on',
    ['blast_max_loss', 'blast_pacing', 'blast_keep_pipe'],
  ],
  ['cubic,hystart_ack_gap_us=1ms', []],
  ['cubic,hystart_ack_gap_us=1ms,hystart_detect=delay', ['hystart_ack_gap_us']],
])('the flow %s is warned of %j', (cc, names) => {
  const { warnings } = makePlan(Document.fromTable({ flow: { cc } }));
  expect(warnings.map((line) => /: (\w+) has no effect with /.exec(line)[1])).toEqual(names);
});
