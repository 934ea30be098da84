import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { cwnd, expectRefusal, json, scratch } from '../support/cli.js';

const failures = (rows, wanted) =>
  rows.filter(({ criterion, verdict }) => criterion === wanted && verdict === 'fail');

test("the quick scorecard finds the collapse and the harm of BLAST's delay rules, and passes the kernel's CUBIC on harm", async () => {
  const file = scratch();
  const { status, stdout, stderr } = await cwnd([
    'lab',
    'evaluate',
    'blast,blast_rules=delay',
    'kernel:cubic',
    '--quick',
    '-o',
    file(),
  ]);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(/^FAIL {2}harm on wired, beside CUBIC, codel: .* needs at least/m);
  const { format, algorithms, warnings } = JSON.parse(readFileSync(file('scorecard.json'), 'utf8'));
  const [blast, cubic] = algorithms.map(({ rows }) => rows);
  expect([format, warnings]).toEqual([1, []]);
  expect(failures(blast, 'utilization')).toMatchObject([
    { path: 'long-haul', baseline_cc: 'kernel:bbr' },
  ]);
  expect(failures(blast, 'harm')).toHaveLength(2);
  expect(
    cubic.filter(({ criterion }) => criterion === 'harm').map(({ verdict }) => verdict),
  ).toEqual(Array(3).fill('pass'));
  expectRefusal(
    await cwnd(['lab', 'evaluate', 'reno', '--quick', '-o', file()]),
    1,
    /holds the scorecard of other/,
  );
}, 900_000);

test("on a random path, a user's file that ignores the network fails, and its case gives the same figure", async () => {
  const file = scratch();
  const source =
    '#include "cwnd.h"\nstruct state { u32 unused; };\n' +
    'INLINE void cong_avoid(struct tcp_sock *tp, struct state *s, u32 acked) { tp->snd_cwnd = 2; }\n' +
    'INLINE u32 ssthresh(struct tcp_sock *tp, struct state *s) { return 2; }\n' +
    'ALGORITHM(timid, "two segments", .cong_avoid = cong_avoid, .ssthresh = ssthresh);\n';
  file('timid.bpf.c', source);
  const args = ['lab', 'evaluate', 'timid.bpf.c', '--random', '1', '--seed', '13', '--quick'];
  const { algorithms } = await json(args, { cwd: file() });
  expect(algorithms[0].cc).toBe('timid.bpf.c');
  const [row] = failures(algorithms[0].rows, 'utilization');
  const { points } = await json(['lab', 'run', row.scenario]);
  expect(points[0].summary['link.utilization']).toMatchObject({ mean: row.value, n: row.runs });
});
