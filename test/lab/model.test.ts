// The model engine as its users meet it. model.virtual.test.ts holds it against a kernel.
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { formatLine } from '#dist/lab/engines/model/printk.js';
import { runScenario } from '#dist/lab/index.js';
import { readSegments } from '#dist/lab/results/pcap.js';
import { cwnd, expectRefusal, json, scratch } from '../support/cli.js';
import { off, onModel } from '../support/lab.js';

const SHORT = { duration: '3s', warmup: '1s', link: { rate: '5mbit', rtt: '40ms' } };
const ON_MODEL = ['lab', 'run', '--engine', 'model', '--duration', '2s'];

/** Reno, with `body` on line 6, where it is run for each ACK. */
const algorithmWith = (body, before = '') =>
  scratch()(
    'mine.bpf.c',
    `#include "cwnd.h"
    struct state { u32 slots[4]; };
    ${before}
    INLINE void grow(struct tcp_sock *tp, struct state *s, u32 acked)
    {
      ${body}
      stateless_growth(tp, acked);
    }
    INLINE u32 shrink(struct tcp_sock *tp, struct state *s) { return tp->snd_cwnd / 2; }
    ALGORITHM(mine, "a test", .cong_avoid = grow, .ssthresh = shrink);`,
  );

test('a seed gives one result, in any thread and whatever ran there before', async () => {
  const scenario = {
    ...{ ...SHORT, runs: 4, link: { ...SHORT.link, loss: '1%', jitter: '5ms' } },
    flow: [{ cc: 'bbr3' }, { type: 'server', cc: 'blast', requests: '9/s', size: '1KB..99KB' }],
  };
  const together = await runScenario(scenario, { engine: 'model', jobs: 3 });
  await onModel({ ...SHORT, flow: { cc: 'siad', count: 9 } });
  const { runs } = await runScenario(scenario, { engine: 'model', jobs: 1 });
  expect(runs).toEqual(together.runs);
  expect(new Set(runs.map(({ flows }) => flows[0].goodput_bps)).size).toBe(4);
});

test('it needs no native code, and says which algorithms were stand-ins', async () => {
  const flags = [...ON_MODEL, '--flow', 'kernel:cubic', '--flow', 'cubic', '--loss', '2%'];
  const options = { env: { NODE_OPTIONS: '--no-addons', PATH: '' } };
  const result = await json(flags, options);
  expect(result).toMatchObject({ engine: 'model', kernel: '6.12', stand_ins: ['kernel:cubic'] });
  const [standIn, ours] = result.runs[0].flows;
  expect([standIn.decisions, ours.decisions.decrease > 0]).toEqual([{}, true]);
  expect((await cwnd(flags, options)).stdout).toContain(
    '(kernel:cubic is a stand-in), model engine',
  );
});

test("Reno's mean window under periodic loss is the sawtooth's", async () => {
  const { runs } = await onModel({
    ...{ duration: '200s', warmup: '20s', flow: { cc: 'kernel:reno' } },
    link: { rate: '100mbit', rtt: '50ms', loss: '0.01%', loss_model: 'periodic' },
  });
  expect(off(runs[0].flows[0].cwnd_mean, Math.sqrt(1.5 / 1e-4))).toBeLessThan(0.03);
});

test.each([
  ['with SACK', {}],
  ['without SACK', { sysctl: { 'net.ipv4.tcp_sack': 0 } }],
  ['without timestamps', { sysctl: { 'net.ipv4.tcp_timestamps': 0 } }],
  ['with offloads behind fq', { offloads: true, sender_queue: 'fq', socket_buffers: 'stock' }],
])('every transfer ends through loss, reordering and an outage, %s', async (_, hosts) => {
  const { runs, warnings } = await onModel({
    ...{ duration: '900s', warmup: '0s', runs: 3, trace_points: 0, ...hosts },
    link: {
      ...{ rate: '10mbit', rtt: '30ms', loss: '4%', reorder: '5%', reorder_delay: '20ms' },
      ...{ queue: 'codel', ecn: true, outage: [{ at: '3s', length: '2s' }] },
    },
    flow: [
      { cc: 'blast', size: '3MB', count: 2 },
      { cc: 'kernel:bbr', size: '1B', direction: 'reverse' },
      ...['new', 'kept'].map((connections) => ({
        ...{ type: 'server', cc: 'cubic', connections, stop: '20s' },
        ...{ requests: '10/s', size: '1B..100KB' },
      })),
    ],
  });
  expect(warnings).toEqual([]);
  for (const { completed, unfinished } of runs.flatMap(({ flows }) => flows))
    expect([completed > 0, unfinished]).toEqual([true, 0]);
});

test('a long run keeps no more samples than a short one, and its figures agree', async () => {
  const table = { link: { rate: '2mbit', rtt: '40ms' }, flow: { cc: 'cubic' }, warmup: '10s' };
  const { runs } = await onModel({
    ...table,
    trace_points: 100_000,
    sweep: { duration: ['100s', '1500s'] },
  });
  const [short, long] = runs.map(({ flows }) => flows[0]);
  expect(long.trace.time_us.length).toBeLessThanOrEqual(10_001);
  for (const figure of ['goodput_bps', 'cwnd_mean', 'rtt_mean_us'])
    expect(off(long[figure], short[figure]), figure).toBeLessThan(0.02);
  expect(
    off(runs[1].link.loss_event_distance_us, runs[0].link.loss_event_distance_us),
  ).toBeLessThan(0.05);
});

test('a run keeps a trace, a capture and printed lines', async () => {
  const output = scratch()('out');
  const cc = algorithmWith('s->slots[0]++; bpf_printk("%u of %-3d|", s->slots[0], -1);');
  const { runs } = await runScenario(
    {
      ...SHORT,
      link: { ...SHORT.link, loss: '1%' },
      flow: [{ cc, size: '300KB' }, { cc: 'blast' }],
    },
    { engine: 'model', output, keep: ['trace', 'pcap', 'printk'] },
  );
  expect(runs[0].printk.lines[1].text).toBe('2 of -1 |');
  const printed = readFileSync(`${output}/run-1.printk.txt`, 'utf8');
  expect(printed.trim().split('\n')).toHaveLength(runs[0].printk.count);

  const records = readFileSync(`${output}/run-1.trace.jsonl`, 'utf8')
    .trim()
    .split('\n')
    .map(JSON.parse);
  expect(new Set(records.map(({ type }) => type))).toEqual(
    new Set('header flow sample conditions state event transfer end summary'.split(' ')),
  );
  expect(await json(['explain', '--replay', `${output}/run-1.trace.jsonl`])).toHaveLength(2);

  const segments = [...readSegments(`${output}/run-1.pcap`)].filter(({ flow }) => flow === 1);
  expect(
    Math.max(...segments.map(({ direction, ack }) => (direction === 'received' ? ack : 0))),
  ).toBe(300_002);
  expect(segments.filter(({ length }) => length > 0)).toHaveLength(
    Math.ceil(300_000 / 1448) + runs[0].flows[0].retransmits,
  );
});

test("bpf_printk's conversions are the kernel's", () => {
  const values = [-1n, -1n, 255n, 5n, 65n, 0n].map((value) => BigInt.asUintN(64, value));
  expect(formatLine('%u %lld %04x %+d %c %s 9%%', values, () => 'text')).toBe(
    '4294967295 -1 00ff +5 A text 9%',
  );
});

test('maps, global variables, loops and functions work', async () => {
  const cc = algorithmWith(
    `u32 key = 1, *seen = bpf_map_lookup_elem(&table, &key); if (!seen) return; bpf_map_update_elem(&named, &key, seen, 0); *seen = triangle(++calls % 5); seen = bpf_map_lookup_elem(&named, &key); if (seen) bpf_printk("%u", *seen);`,
    `u32 calls; ${['ARRAY table', 'HASH named']
      .map((each) => each.split(' '))
      .map(
        ([type, name]) =>
          `struct { __uint(type, BPF_MAP_TYPE_${type}); __uint(max_entries, 2); __type(key, u32); __type(value, u32); } ${name} SEC(".maps");`,
      )
      .join(
        ' ',
      )} __attribute__((noinline)) u32 triangle(u32 n) { volatile u32 sum = 0; while (n) sum += n--; return sum; }`,
  );
  const { runs } = await onModel({ ...SHORT, flow: { cc } });
  expect(runs[0].printk.lines.slice(0, 6).map(({ text }) => text)).toEqual([
    '0',
    '1',
    '3',
    '6',
    '10',
    '0',
  ]);
});

test.each([
  ['s->slots[tp->snd_cwnd] = 1;', /writes where it may not, at mine\.bpf\.c:6/],
  ['tp->packets_out = 0;', /writes where it may not, at mine\.bpf\.c:6/],
  ['while (*(volatile u32 *)s->slots == 0) {}', /loop that does not end, at mine\.bpf\.c:6/],
  ['s->slots[0] = *(u32 *)(long)~acked;', /has stopped the model: memory access out of bounds/],
  [
    's->slots[0] = tcp_sk(tp)->sk_type;',
    /uses sock\.sk_type, which the model lacks, at mine\.bpf\.c:6/,
  ],
  [
    'bpf_setsockopt(tp, 6, 1, s, 4);',
    /calls bpf_setsockopt, which the model lacks, at mine\.bpf\.c:6/,
  ],
  ['bpf_sk_storage_delete(&own_params, s);', /called a helper without a socket/],
])('an algorithm with %s is stopped, and the next run is sound', async (body, message) => {
  await expect(onModel({ ...SHORT, flow: { cc: algorithmWith(body) } })).rejects.toThrow(message);
  const { runs } = await onModel({ ...SHORT, flow: { cc: 'reno' } });
  expect(runs[0].link.utilization).toBeGreaterThan(0.9);
});

test('a member that the model lacks may be used behind a test for it', async () => {
  const body = 'if (bpf_core_field_exists(tcp_sk(tp)->sk_type)) s->slots[0] = tcp_sk(tp)->sk_type;';
  const { runs } = await onModel({ ...SHORT, flow: { cc: algorithmWith(body) } });
  expect(runs[0].link.utilization).toBeGreaterThan(0.9);
});

test.each([
  [['--flow', 'kernel:dctcp'], 1, /no stand-in for kernel:dctcp\n.*--engine virtual/],
  [
    ['--flow', 'reno', '--set', 'sysctl.net.ipv4.tcp_mtu_probing=1'],
    1,
    /cannot set .*tcp_mtu_probing.*\n.*--engine virtual/,
  ],
  [['--flow', 'reno', '--set', 'sysctl.net.ipv4.tcp_wmem=many'], 1, /three whole numbers/],
  [['--flow', 'reno', '--kernel', '6.1'], 2, /follows Linux 6\.12/],
])('%j is refused before anything runs', async (flags, status, message) => {
  expectRefusal(await cwnd([...ON_MODEL, ...flags]), status, message);
});

test('a run that would take hours stops when it is told to', async () => {
  const stop = new AbortController();
  const run = runScenario(
    { duration: '10000s', link: { rate: '10gbit', rtt: '1ms' }, flow: { cc: 'reno' } },
    {
      engine: 'model',
      signal: stop.signal,
      onProgress: () => setImmediate(() => stop.abort(new Error('enough'))),
    },
  );
  await expect(run).rejects.toThrow('enough');
});
