// What our headers promise an algorithm, held against the kernel that is running.
import { readFileSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { attach, flows } from 'cwnd';
import { packagePath } from '#dist/loader/base/paths.js';
import { Kind } from '#dist/loader/btf/btf.js';
import { withRegistration } from '#dist/loader/registry/registry.js';
import { kernelBtf } from '#dist/loader/system/kernel.js';
import { eventually, run, scratch } from '../support/cli.js';
import { connection, isolated, lossyLoopback, send, slowLoopback } from '../support/host.js';

isolated();

const header = (name) => readFileSync(packagePath(`bpf/include/${name}`), 'utf8');
const flowOf = ({ port }) => flows({ filter: { sport: port } })[0];
const HOOKS = /struct hooks \{[^]*?^\}/m.exec(header('cwnd.h'))[0].match(/(?<=\(\*)\w+/g);
const EVENTS = header('kernel.h')
  .match(/(?<=CA_EVENT_)\w+/g)
  .map((name) => name.toLowerCase())
  // ecn.kernel.test.ts has these.
  .filter((name) => !name.startsWith('ecn_'));

/** Everything is acknowledged, and then nothing is sent for several timeouts. */
async function pause(link) {
  await eventually(() => flowOf(link).limited_by).toBe('idle');
  const rtoMs = Number(/ rto:(\d+)/.exec(run('ss', '-tinH', `sport = :${link.port}`))[1]);
  await setTimeout(4 * rtoMs);
}

/** The link holds its packets until the sender has timed out, and loses none of them. */
async function spuriousTimeout(link) {
  const setRate = (rate) =>
    run('tc', ...`qdisc change dev lo root tbf rate ${rate} burst 1600 limit 200000`.split(' '));
  setRate('80bit');
  // More than a window: the kernel finds a timeout spurious by sending new data (RFC 5682).
  const sent = send(link, 100_000);
  await eventually(() => flowOf(link).ca_state).toBe('loss');
  setRate('20mbit');
  // A packet in the queue makes the link look at its rate again.
  link.client.write('x');
  await sent;
}

// With cong_control, the kernel leaves the window alone, and so has no change of it to report.
test.each([
  ['off', ['cong_control']],
  ['on', ['cong_avoid', 'cwnd_restart', 'complete_cwr']],
])('with control=%s, every hook and event reaches an algorithm but %j', async (control, unused) => {
  attach(packagePath('test/bpf/hooks.bpf.c'), { params: { control } });
  const uncalled = () => {
    const { events } = withRegistration('hooks', (each) => each.counters());
    return [...HOOKS, ...EVENTS].filter((name) => !events[`in_${name}`]);
  };
  slowLoopback();
  const link = await connection({ cc: 'bpf_hooks' });
  await spuriousTimeout(link);
  await send(link, 100_000);
  await pause(link);
  run('tc', 'qdisc', 'del', 'dev', 'lo', 'root');
  lossyLoopback();
  await send(link, 1_000_000);
  link.accepted.resetAndDestroy();
  await eventually(uncalled).toEqual(unused);
});

test.each([10, 40])(
  "after idleness, BLAST restarts at its route's initcwnd of %i",
  async (least) => {
    attach('blast');
    slowLoopback();
    run('ip', ...`route replace local 127.0.0.9 dev lo table local initcwnd ${least}`.split(' '));
    const link = await connection({ host: '127.0.0.9', cc: 'bpf_blast' });
    // The kernel keeps a local queue short, and with it the window, which may also meet a timeout.
    // Any window above the default restart's tells the outcomes apart.
    const restarted = 11;
    for (let i = 0; i === 0 || (i < 10 && flowOf(link).cwnd <= restarted); i++) {
      await send(link, 500_000);
      await eventually(() => flowOf(link).limited_by).toBe('idle');
    }
    await pause(link);
    const before = flowOf(link).cwnd;
    await send(link, 1);
    expect(before).toBeGreaterThan(restarted);
    expect(flowOf(link).cwnd).toBeLessThanOrEqual(Math.max(before / 2, least + 1));
    expect(flowOf(link).cwnd).toBeGreaterThanOrEqual(Math.min(before, least));
  },
);

test("our copies of the kernel's enumerators have its values", () => {
  const btf = kernelBtf();
  const theirs = new Map(
    btf.all(Kind.enum).flatMap((type) => btf.enumerators(type).map((e) => [e.name, e.value])),
  );
  const ours = [...header('kernel.h').matchAll(/^enum \w* ?\{([^}]*)\}/gm)].flatMap(([, body]) =>
    [...body.replace(/\/\*.*\*\//g, '').matchAll(/(\w+)(?: = (\d+))?/g)].map(
      ([, name, value], i) => [name, Number(value ?? i)],
    ),
  );
  expect(ours.length).toBeGreaterThan(20);
  expect(ours.map(([name]) => [name, theirs.get(name)])).toEqual(ours);
});

test.each([
  ['tp->snd_una = 0', /no write support to tcp_sock/],
  ['s->backoffs = *(u32 *)s->credit', /: R\d invalid mem access 'scalar', at: s->backoffs/],
  // It has no way out. One that might end is not refused by every kernel.
  [
    'while (s->credit) *(volatile u32 *)&s->backoffs = 1',
    /: (infinite loop detected at insn \d+|loop at insn \d+ never exits), at: while/,
  ],
])("the verifier's own reason is given for %s", (statement, reason) => {
  const example = readFileSync(packagePath('examples/mine.bpf.c'), 'utf8');
  const file = scratch()('refused.bpf.c', example.replace('s->backoffs++', statement));
  expect(() => attach(file)).toThrow(reason);
});
